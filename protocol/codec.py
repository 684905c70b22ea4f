"""Messages to and from msgpack. Decoding builds plain values only and trusts nothing."""

from typing import Any, get_origin

import msgpack
import numpy as np

from lanefree.base.arrays import Floats, as_matrix, as_table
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
from lanefree.protocol.tables import DETECTION, OWN, OWN_COLUMNS, PROMISE_COLUMNS, detection_columns

_WIDEST_TABLE = 64
#: A detection's columns without the neighbour's state, and with it.
_DETECTION_WIDTHS = len(detection_columns(False)), len(detection_columns(True))
_CELL = np.dtype("<f8")
_OTHERS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Refusal, Welcome, Ready, Save, Saved, Failure, End)}


class MalformedError(Exception):
    """The peer sent bytes that are no message of this protocol."""


def encode(message: Message) -> bytes:
    if isinstance(message, Observations):
        fields = _observation_fields(message)
    elif isinstance(message, Commands):
        fields = {"token": message.token, "step": message.step, "commands": _cells(message.commands)}
        fields["seconds"] = message.seconds
        if message.notes:
            fields["notes"] = message.notes
    else:
        fields = message._asdict()
    return bytes(msgpack.packb({"version": VERSION, "type": type(message).__name__.lower(), **fields}))


def _cells(matrix: Floats) -> tuple[int, bytes]:
    return matrix.shape[1], matrix.tobytes()


def _observation_fields(seen: Observations) -> dict[str, Any]:
    fields = {
        "step": seen.step,
        "time": seen.time,
        "own": _cells(as_matrix(seen.own)),
        "detections": _cells(as_matrix(seen.detections)[:, : _DETECTION_WIDTHS[seen.states]]),
    }
    if seen.messages is not None:
        fields["messages"] = _cells(seen.messages)
    if seen.promises is not None:
        fields["promises"] = _cells(seen.promises)
    if seen.missed:
        fields["missed"] = seen.missed
    if seen.blind:
        fields["blind"] = seen.blind
    return fields


def decode(data: bytes) -> Message:
    """The message, ignoring fields that it does not know. Raises MalformedError and nothing else."""
    try:
        fields = msgpack.unpackb(data)
        if fields["version"] != VERSION:
            raise MalformedError(f"this side speaks version {VERSION} of the protocol; send that version")
        name = fields["type"]
        if name == "observations":
            return _observations(fields)
        if name == "commands":
            return _commands(fields)
        if name == "hello":
            forms = {"vehicles": list[int], "secrets": bytes, "understands": list}
            given = {"understands": []} | fields
            return Hello(*(_checked(field, given[field], form) for field, form in forms.items()))
        kind = _OTHERS[name]
        fields = kind._field_defaults | fields
        return kind(*(_checked(field, fields[field], form) for field, form in kind.__annotations__.items()))
    except (ValueError, TypeError, KeyError, IndexError, OverflowError, msgpack.UnpackException) as error:
        raise MalformedError(f"not a message: {type(error).__name__}: {str(error)[:200]}") from None


def _observations(fields: dict[str, Any]) -> Observations:
    step, time = fields["step"], fields["time"]
    if type(step) is not int or type(time) is not float:
        raise TypeError("step must be an integer and time a float")
    own, sent = _matrix(fields["own"]), _matrix(fields["detections"])
    if own.shape[1] != len(OWN_COLUMNS) or sent.shape[1] not in _DETECTION_WIDTHS:
        raise TypeError("own or detections has the wrong number of columns")
    states = sent.shape[1] == _DETECTION_WIDTHS[True]
    detections = sent if states else np.hstack([sent, np.full((len(sent), 2), np.nan)])
    blind, missed = (_checked(name, fields.get(name, []), list[int]) for name in ("blind", "missed"))
    heard, promises = (_matrix(fields[name]) if name in fields else None for name in ("messages", "promises"))
    if promises is not None and promises.shape != (len(sent), len(PROMISE_COLUMNS)):
        raise TypeError("promises must have a row of three columns for each detection")
    tables = as_table(own, OWN), as_table(detections, DETECTION)
    return Observations(step, time, *tables, blind, heard, states, promises, missed)


def _commands(fields: dict[str, Any]) -> Commands:
    token, step = fields["token"], fields["step"]
    if type(token) is not bytes or type(step) is not int:
        raise TypeError("token must be binary and step an integer")
    notes, seconds = fields.get("notes"), fields.get("seconds")
    notes = [note for note in notes if type(note) is str] if type(notes) is list else ()
    return Commands(token, step, _matrix(fields["commands"]), notes, seconds if type(seconds) is float else 0.0)


def _matrix(value: Any) -> Floats:
    columns, cells = value
    if (
        type(columns) is not int
        or type(cells) is not bytes
        or not 0 < columns <= _WIDEST_TABLE
        or len(cells) % (8 * columns)
    ):
        raise TypeError("a table must be [columns, binary], with whole rows of doubles")
    # The copy is writable, so that the kernels need no second compilation for it.
    return np.ndarray((len(cells) // (8 * columns), columns), _CELL, bytearray(cells))


def _checked(field: str, value: Any, form: Any) -> Any:
    if type(value) is not (get_origin(form) or form) or (form == list[int] and any(type(i) is not int for i in value)):
        raise TypeError(f"{field} must be of type {form if get_origin(form) else form.__name__}")
    return value
