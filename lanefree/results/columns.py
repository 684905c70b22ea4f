"""The columns of a run's tables. docs/reference/results.md describes them."""

from typing import NamedTuple


class Moment(NamedTuple):
    """A row of the history."""

    time: float
    energy: float
    min_distance: float
    min_gap: float
    set_point_error: float
    heading_error: float
    acceleration: float


COLUMNS = {
    "trajectory": (
        *("time", "vehicle", "x", "y", "heading", "speed", "acceleration", "steering"),
        *("along", "across", "relative_heading"),
    ),
    "history": Moment._fields,
    "beliefs": ("time", "vehicle", "neighbour", "age", "measured_distance", "x", "y"),
}
#: The table of vehicles is written once, at the end. A run without one shows NaN for what its scenario does not tell.
VEHICLE_COLUMNS = ("vehicle", "type", "length", "set_point", "entered", "left", "delay")
