"""The tables that messages carry. On the wire each is a matrix of 64-bit floats, with its fields as columns."""

import numpy as np

from lanefree.base.arrays import Floats, dtype_of


class Own:
    """A vehicle's own state. Rows rise by vehicle."""

    vehicle: float
    along: float
    across: float
    heading: float  # relative to the road
    speed: float


class Detection:
    """What an observer has measured of a neighbour. Rows rise by observer, then by id."""

    observer: float
    id: float
    type: float
    age: float  # seconds since it was measured
    along: float  # the offset from where the observer was then
    across: float
    distance: float
    moved_along: float  # how far the observer has moved since
    moved_across: float
    # Unless neighbours' states are sensed, these two are NaN, and the wire has no columns for them.
    speed: float
    heading: float


OWN, DETECTION = dtype_of(Own), dtype_of(Detection)
OWN_COLUMNS = tuple(Own.__annotations__)

#: Commands are a matrix, since their width depends on the scenario. Rows are in the order of the own states.
COMMAND_COLUMNS = ("acceleration", "steering")
ACCELERATION, STEERING = range(2)

#: The numbers of a message follow from here, if the scenario allows any. NaN is no number.
MESSAGE = 2

#: Where there is a shield, these come before its last three: the band that it promises, and until when. They also
#: travel with each detection of that vehicle. NaN stands for no promise.
PROMISE_COLUMNS = ("promised_low", "promised_high", "promised_until")
PROMISE = slice(-6, -3)

#: These columns come last where there is a shield, and are NaN if it let the command pass. The first is the id of the
#: neighbour that it stepped in for, or −1 if that was for no neighbour. The others are the command that it replaced.
SHIELD_COLUMNS = ("shielded", "wanted_acceleration", "wanted_steering")
SHIELDED, WANTED = -3, slice(-2, None)


def messages_in(commands: Floats, length: int) -> Floats:
    """The messages in a matrix of commands, or NaN if it leaves them out."""
    if commands.shape[1] < MESSAGE + length:
        return np.full((len(commands), length), np.nan)
    return commands[:, MESSAGE : MESSAGE + length]


def promises_in(commands: Floats, message_length: int) -> Floats:
    """The promises in a matrix of commands, or NaN if it leaves them out."""
    if commands.shape[1] < MESSAGE + message_length + len(PROMISE_COLUMNS + SHIELD_COLUMNS):
        return np.full((len(commands), len(PROMISE_COLUMNS)), np.nan)
    return commands[:, PROMISE]


def detection_columns(states: bool) -> tuple[str, ...]:
    """The columns that a detection has on the wire."""
    columns = tuple(Detection.__annotations__)
    return columns if states else columns[:-2]
