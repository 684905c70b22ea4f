"""Messages to and from msgpack. Decoding builds plain values only and trusts nothing.

The two messages of every period are spelt out. With an actor for each vehicle they run on cold caches,
where each call saved shows in the speed of a run.
"""

import threading
from typing import Any, get_origin

import msgpack
import numpy as np

from lanefree.base.arrays import Floats
from lanefree.protocol.messages import (
    VERSION,
    Commands,
    End,
    Failure,
    Hello,
    Message,
    Observations,
    Ready,
    Refusal,
    Save,
    Saved,
    Welcome,
)

_WIDEST_TABLE = 64
_CELL = np.dtype("<f8")
_OTHERS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Refusal, Welcome, Ready, Save, Saved, Failure, End)}
_new = tuple.__new__


class MalformedError(Exception):
    """The peer sent bytes that are no message of this protocol."""


class _Packing(threading.local):
    def __init__(self) -> None:
        self.pack = msgpack.Packer().pack


_packing = _Packing()


def encode(message: Message) -> bytes:
    if type(message) is Commands:
        token, step, table, notes, seconds = message
        cells = (table.shape[1], table.tobytes())
        fields = {"version": VERSION, "type": "commands", "token": token, "step": step, "commands": cells}
        fields["seconds"] = seconds
        return _packing.pack(fields | {"notes": notes} if notes else fields)
    if type(message) is Observations:
        step, time, own, seen, blind, heard = message
        fields = {
            "version": VERSION,
            "type": "observations",
            "step": step,
            "time": time,
            "own": (own.shape[1], own.tobytes()),
            "detections": (seen.shape[1], seen.tobytes()),
        }
        if heard is not None:
            fields["messages"] = (heard.shape[1], heard.tobytes())
        return _packing.pack(fields | {"blind": blind} if blind else fields)
    return _packing.pack({"version": VERSION, "type": type(message).__name__.lower(), **message._asdict()})


def decode(data: bytes) -> Message:
    """The message, ignoring fields that it does not know. Raises MalformedError and nothing else."""
    try:
        fields = msgpack.unpackb(data)
        if fields["version"] != VERSION:
            raise MalformedError(f"this side speaks version {VERSION} of the protocol; send that version")
        name = fields["type"]
        if name == "observations":
            step, time = fields["step"], fields["time"]
            if type(step) is not int or type(time) is not float:
                raise TypeError("step must be an integer and time a float")
            blind = _checked("blind", fields["blind"], list[int]) if "blind" in fields else ()
            heard = _table(fields["messages"]) if "messages" in fields else None
            return _new(Observations, (step, time, _table(fields["own"]), _table(fields["detections"]), blind, heard))
        if name == "commands":
            token, step = fields["token"], fields["step"]
            if type(token) is not bytes or type(step) is not int:
                raise TypeError("token must be binary and step an integer")
            notes, seconds = fields.get("notes"), fields.get("seconds")
            seconds = seconds if type(seconds) is float else 0.0
            notes = [note for note in notes if type(note) is str] if type(notes) is list else ()
            return _new(Commands, (token, step, _table(fields["commands"]), notes, seconds))
        if name == "hello":
            forms = {"vehicles": list[int], "secrets": bytes, "understands": list}
            given = {"understands": []} | fields
            return Hello(*(_checked(field, given[field], form) for field, form in forms.items()))
        kind = _OTHERS[name]
        return kind(*(_checked(field, fields[field], form) for field, form in kind.__annotations__.items()))
    except (ValueError, TypeError, KeyError, IndexError, OverflowError, msgpack.UnpackException) as error:
        raise MalformedError(f"not a message: {type(error).__name__}: {str(error)[:200]}") from None


def _table(value: Any) -> Floats:
    columns, cells = value
    if (
        type(columns) is not int
        or type(cells) is not bytes
        or not 0 < columns <= _WIDEST_TABLE
        or len(cells) % (8 * columns)
    ):
        raise TypeError("a table must be [columns, binary], with whole rows of doubles")
    # A writable copy, so that the kernels need no second compilation for it.
    return np.ndarray((len(cells) // (8 * columns), columns), _CELL, bytearray(cells))


def _checked(field: str, value: Any, form: Any) -> Any:
    if type(value) is not (get_origin(form) or form) or (form == list[int] and any(type(i) is not int for i in value)):
        raise TypeError(f"{field} must be of type {form if get_origin(form) else form.__name__}")
    return value
