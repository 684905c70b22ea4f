"""The columns of a run's tables. docs/reference/results.md describes them."""

COLUMNS = {
    "trajectory": (
        *("time", "vehicle", "x", "y", "heading", "speed", "acceleration", "steering"),
        *("along", "across", "relative_heading"),
    ),
    "history": ("time", "energy", "min_distance", "min_gap", "set_point_error", "heading_error", "acceleration"),
    "beliefs": ("time", "vehicle", "neighbour", "age", "measured_distance", "x", "y"),
    "interventions": (
        *("time", "vehicle", "neighbour"),
        *("wanted_acceleration", "wanted_steering", "applied_acceleration", "applied_steering"),
    ),
}
#: The table of vehicles is written once, at the end. A run without one shows NaN for what its scenario does not tell.
VEHICLE_COLUMNS = (
    *("vehicle", "type", "length", "set_point", "inflow"),
    *("arrived", "entered", "left", "removed", "distance", "delay"),
    *("peak_acceleration", "peak_lateral_acceleration", "peak_steering", "peak_jerk", "interventions"),
    "width",  # A new column comes last, since programs may go by position.
)
DETECTOR_COLUMNS = ("along", "start", "end", "count", "flow", "mean_speed", "harmonic_speed")
