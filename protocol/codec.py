"""Messages to and from msgpack. Decoding builds plain values only and trusts nothing."""

from typing import Any, get_args, get_origin

import msgpack
import numpy as np

from lanefree.model.arrays import Floats
from lanefree.protocol.messages import VERSION, Message

_WIDEST_TABLE = 64


class MalformedError(Exception):
    """The peer sent bytes that are no message of this protocol."""


class VersionError(MalformedError):
    """The peer speaks another version."""


def _plain(annotation: Any) -> type:
    return np.ndarray if annotation is Floats else get_origin(annotation) or annotation


_NAMES = {kind: kind.__name__.lower() for kind in get_args(Message)}
_FIELDS = {
    name: (kind, [(field, _plain(annotation)) for field, annotation in kind.__annotations__.items()])
    for kind, name in _NAMES.items()
}


def encode(message: Message) -> bytes:
    fields: dict[str, Any] = {"version": VERSION, "type": _NAMES[type(message)]}
    for name, value in zip(message._fields, message, strict=True):
        if type(value) is np.ndarray:
            value = [value.shape[1], value.astype("<f8", copy=False).tobytes()]
        fields[name] = value
    return msgpack.packb(fields)


def _no_extension(_code: int, _data: bytes) -> None:
    raise ValueError("extension types are not part of the protocol")


def decode(data: bytes) -> Message:
    """The message, ignoring fields that it does not know. Raises MalformedError and nothing else."""
    try:
        fields = msgpack.unpackb(data, ext_hook=_no_extension)
        version, name = fields["version"], fields["type"]
        if type(version) is not int or version != VERSION:
            raise VersionError(f"this side speaks version {VERSION} of the protocol; send that version")
        kind, expected = _FIELDS[name]
        return kind(*[_checked(field, fields[field], form) for field, form in expected])
    except (ValueError, TypeError, KeyError, OverflowError, msgpack.UnpackException) as error:
        raise MalformedError(f"not a message: {type(error).__name__}: {str(error)[:200]}") from None


def _checked(field: str, value: Any, form: Any) -> Any:
    if form is np.ndarray:
        columns, cells = value
        if type(columns) is not int or not 0 < columns <= _WIDEST_TABLE or type(cells) is not bytes:
            raise TypeError(f"{field} must be [columns, bytes]")
        # The copy is aligned and writable, so the kernels need no second compilation for it.
        return np.frombuffer(cells, "<f8").reshape(-1, columns).astype(np.float64)
    if type(value) is not form:
        raise TypeError(f"{field} must be of type {form.__name__}")
    if form is list and not all(type(item) is int for item in value):
        raise TypeError(f"{field} must hold integers")
    return value
