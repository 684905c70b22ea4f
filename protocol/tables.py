"""The columns of the tables that messages carry. Every cell is a 64-bit float."""

import numpy as np

from lanefree.base.arrays import Floats

#: A vehicle's own state. Rows rise by vehicle.
OWN_COLUMNS = ("vehicle", "along", "across", "heading", "speed")
VEHICLE, OWN_ALONG, OWN_ACROSS, OWN_HEADING, OWN_SPEED = range(5)

#: A detection. Rows rise by observer, then by id.
DETECTION_COLUMNS = (
    "observer",
    "id",
    "type",
    "age",  # seconds since it was measured
    "along",  # the offset from where the observer was then
    "across",
    "distance",
    "moved_along",  # how far the observer has moved since
    "moved_across",
)
OBSERVER, ID, TYPE, AGE, ALONG, ACROSS, DISTANCE, MOVED_ALONG, MOVED_ACROSS = range(9)

#: Follow the other columns of a detection if neighbours' states are sensed, and are absent otherwise.
STATE_COLUMNS = ("speed", "heading")
SPEED, HEADING = 9, 10

#: A command. Rows are in the order of the own states.
COMMAND_COLUMNS = ("acceleration", "steering")
ACCELERATION, STEERING = range(2)

#: The numbers of a message follow from here, if the scenario allows any. NaN is no number.
MESSAGE = 2

#: Comes last where there is a shield: NaN if it let the command pass, else the id of the neighbour that it
#: stepped in for, or −1 if that was for no neighbour.
SHIELD_COLUMNS = ("shielded",)
SHIELDED = -1


def messages_in(commands: Floats, length: int) -> Floats:
    """A table of commands may leave them out."""
    if commands.shape[1] < MESSAGE + length:
        return np.full((len(commands), length), np.nan)
    return commands[:, MESSAGE : MESSAGE + length]


def detection_columns(states: bool) -> tuple[str, ...]:
    return DETECTION_COLUMNS + STATE_COLUMNS if states else DETECTION_COLUMNS
