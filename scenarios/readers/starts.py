"""Starts from a file, and the check that a start lies in the safe set."""

import math
import re
from dataclasses import dataclass

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Flags, Floats, Table
from lanefree.base.errors import InputError
from lanefree.base.jit import kernel
from lanefree.model.motion.state import state_table
from lanefree.model.roads import Road
from lanefree.model.roads.geometry import Geometry
from lanefree.model.roads.kernels import to_law
from lanefree.scenarios.readers.header import is_number
from lanefree.scenarios.readers.sheet import Sheet

_PLANE = ("x", "y", "heading")
_SPELLINGS = {
    **dict.fromkeys(("x", "y", "radius", "angle", "relative_heading", "length", "set_point"), ()),
    "heading": ("(yaw|psi) .*",),
    "speed": ("(v|velocity) .*",),
}
_TIME = re.compile(r"(t|time|time_?stamp|time_?step|step|frame)(_(id|s|ms|sec))?")
_ID = re.compile(r"((vehicle|veh|track|car|agent)_?)?id|vehicle|name")


@dataclass
class StartFile:
    sheet: Sheet
    state: Table
    #: The columns `length` and `width`, as far as they are given.
    sizes: dict[str, Floats]
    type_names: list[str] | None
    #: The columns that gave the poses.
    columns: tuple[str, ...]
    unused: list[str]
    pace_unit: str

    @property
    def notes(self) -> list[str]:
        return [f"{self.sheet.name}: these columns are not used: {', '.join(self.unused)}."] if self.unused else []

    def set_points(self) -> Floats | None:
        """The column `set_point` in SI units, if there is one. From now on it counts as used."""
        sheet = self.sheet
        if not sheet.has(["set_point"]):
            return None
        self.unused = [name for name in self.unused if name != "set_point"]
        (values,), unit = sheet.numbers("set_point"), sheet.unit("set_point")
        if unit and (unit in ("rad/s", "deg/s")) != (self.pace_unit == "rad/s"):
            raise InputError(f"{sheet.name}: set_point is in {unit}, but on this road it is in {self.pace_unit}.")
        if values.min() <= 0:
            raise InputError(f"{sheet.at(int(values.argmin()))}: set_point = {values.min():g}, but it must be above 0.")
        return values


def read_start(
    path: str,
    data: bytes,
    road: Road,
    road_columns: tuple[str, ...],
    stored_count: int | None = None,
    boxes: bool = False,
) -> StartFile:
    """The start in a file. If that is a stored run's, `stored_count` is the number of vehicles that ran.

    Only `boxes` take their widths from it.
    """
    layouts = [columns for columns in (_PLANE, road_columns) if columns]
    headers = [(*columns, "speed") for columns in layouts]
    dimensions = ("length", "width") if boxes else ("length",)
    spellings = _SPELLINGS | dict.fromkeys(dimensions, ())
    sheet = Sheet(path, data, headers, spellings)
    if stored_count is None:
        _refuse_frames(sheet)
    elif stored_count != len(sheet.rows):
        sheet = Sheet(path, data, headers, spellings, keep_marked=True)
    if len(sheet.rows) > limits.VEHICLES:
        raise InputError(f"{sheet.name} has {len(sheet.rows):,} vehicles; the limit is {limits.VEHICLES:,}.")
    layouts = [columns for columns in layouts if sheet.has(columns)]
    names = (
        [name for columns in layouts for name in columns]
        + ["speed"]
        + [name for name in dimensions if sheet.has([name])]
    )
    values = dict(zip(names, sheet.numbers(*names), strict=True))
    states = [_state(sheet, road, columns, values) for columns in layouts]
    differ = np.column_stack([np.abs(states[0][f] - states[-1][f]) > 1e-3 for f in ("x", "y", "relative_heading")])
    if differ.any():
        raise InputError(
            f"{sheet.at(int(differ.any(axis=1).argmax()))}: {','.join(_PLANE)} and {','.join(road_columns)} "
            "disagree. Keep one of the two sets of columns."
        )
    sizes = {name: values[name] for name in dimensions if name in values}
    for name, size in sizes.items():
        if size.min() <= 0:
            raise InputError(f"{sheet.at(int(size.argmin()))}: {name} = {size.min():g}, but it must be above 0.")
    ignored = [name for name in sheet.columns if name and name not in (*names, "type")]
    type_names = sheet.words("type") if sheet.has(["type"]) else None
    return StartFile(sheet, states[0], sizes, type_names, layouts[0], ignored, road.pace_unit)


def _refuse_frames(sheet: Sheet) -> None:
    """Refuse a recording, which has each vehicle many times: all of them would start at once."""

    def column(pattern: re.Pattern[str]) -> tuple[str, list[str]]:
        name = next((name for name in sheet.columns if pattern.fullmatch(name)), "")
        return name, sheet.cells(name) if name else []

    (time, times), (label, ids) = column(_TIME), column(_ID)
    moments = {float(cell.replace(",", ".")) if is_number(cell) else cell for cell in times if cell}
    distinct = list(dict.fromkeys(ids))
    if len(moments) > 1 and (not ids or len(distinct) < len(ids)):
        cause = f"{len(moments):,} values of {time}"
    elif not times and label != "name" and 1 < len(distinct) < len(ids) == len(distinct) * ids.count(ids[0]):
        cause = f"each {label} {ids.count(ids[0])} times"
    else:
        return
    raise InputError(
        f"{sheet.name} has {cause}, as a recording does, but a start has one row for each vehicle. Keep the rows "
        "of one moment, or remove that column if each row is a vehicle of its own."
    )


def _state(sheet: Sheet, road: Road, columns: tuple[str, ...], values: dict[str, Floats]) -> Table:
    first, second, heading = (values[name] for name in columns)
    # Angles wrap, so one in degrees can land anywhere, also inside the safe set.
    for name in columns:
        if name in ("angle", "heading", "relative_heading") and not sheet.unit(name):
            _refuse_degrees(sheet, name, values[name], road.heading_limit if name == "relative_heading" else None)
    if columns == _PLANE:
        x, y, direction = first, second, np.zeros_like(heading)
    else:
        if (first <= 0).any():
            index = int(first.argmin())
            raise InputError(f"{sheet.at(index)}: {columns[0]} = {first[index]:g} is off the road. Move it.")
        x, y, direction = road.to_plane(second, first)
    return state_table(road, x, y, direction + heading, values["speed"])


def _refuse_degrees(sheet: Sheet, name: str, angles: Floats, limit: float | None) -> None:
    index = int(np.abs(angles).argmax())
    largest, turn = abs(angles[index]), math.tau + 0.5
    if limit is None:
        # Radians after some laps are large too, but they lie within one turn and are not round numbers.
        suspect = turn < largest <= 720 and (np.ptp(angles) > turn or np.all(angles * 10 == np.round(angles * 10)))
    else:
        suspect = math.pi < largest <= 360
    if suspect:
        raise InputError(
            f"{sheet.at(index)}: {name} = {angles[index]:g} looks like degrees. Give radians, or name the "
            f"column '{name} (deg)'. If these are radians, name it '{name} (rad)'."
        )


@kernel
def _law_states(road: Geometry, state: Table, out: Floats) -> None:
    for i in range(len(state)):
        out[0, i], out[1, i] = to_law(road, state[i].along, state[i].across, state[i].relative_heading, state[i].speed)


def _heading_advice(road: Road, start: StartFile, i: int) -> str:
    name = start.columns[2]
    (given,) = start.sheet.numbers(name)
    direction = np.angle(np.exp(1j * (given - start.state["relative_heading"])))
    advice = f"A {name} counts counter-clockwise from the road's direction. "
    if name == "heading":
        advice = (
            "A heading counts counter-clockwise from the x axis, and the road runs at "
            f"{round(math.degrees(direction[i]), 1) + 0:g}° there. "
        )
        if (np.cos(math.pi / 2 - given - direction) > math.cos(road.heading_limit)).all():
            return advice + "These look like compass bearings: write 90° minus each."
    if start.sheet.unit(name):
        return advice + "Turn the vehicle."
    return advice + "Turn the vehicle or, if the headings are in degrees, add ' (deg)' to the column's name."


def check_vehicles(road: Road, start: StartFile, for_law: bool) -> None:
    """Refuse a vehicle off the road or beyond its limits, or, `for_law`, beyond the built-in laws' limits."""

    def first(bad: Flags) -> int | None:
        return int(bad.argmax()) if bad.any() else None

    def cells(i: int, columns: tuple[str, ...]) -> str:
        return ", ".join(f"{column} = {start.sheet.words(column)[i]}" for column in columns)

    state, at, (low, high) = start.state, start.sheet.at, road.edges
    across, heading, speed = state["across"], state["relative_heading"], state["speed"]
    if (i := first((across <= low) | (across >= high))) is not None:
        raise InputError(
            f"{at(i)}: {cells(i, start.columns[:2])} is off the road: it lies at {across[i]:.6g} m "
            f"across, and the road runs strictly between {low:g} and {high:g}. Move it."
        )
    stands = road.standstill
    if (i := first((speed < 0 if stands else speed <= 0) | (speed >= road.speed_limit))) is not None:
        kmh = speed[i] > 0 and speed.max() / 3.6 < road.speed_limit and not start.sheet.unit("speed")
        raise InputError(
            f"{at(i)}: speed = {speed[i]:g} must be {'at least' if stands else 'above'} 0 and below "
            f"road.speed_limit = {road.speed_limit:g} m/s. "
            + ("If the speeds are in km/h, name the column 'speed (km/h)'." if kmh else "Change one of them.")
        )
    if (i := first(np.abs(heading) >= road.heading_limit)) is not None:
        raise InputError(
            f"{at(i)}: {cells(i, start.columns[2:])} is {heading[i]:.6g} rad off the road's direction, and "
            f"road.heading_limit is {road.heading_limit:g}. {_heading_advice(road, start, i)}"
        )
    law = np.empty((2, len(state)))
    _law_states(road.geometry, state, law)
    for name, given, values, limit in (
        ("heading", heading, np.abs(law[0]), road.geometry.law_heading_limit),
        ("speed", speed, law[1], road.geometry.law_speed_limit),
    ):
        if for_law and (i := first(values >= limit)) is not None:
            raise InputError(
                f"{at(i)}: {name} = {given[i]:.6g} is too much for the law, which keeps a reserve for the "
                f"road's tightest bend. Keep it below {abs(given[i]) * limit / values[i]:.4g} here."
            )
