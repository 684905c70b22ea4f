"""The points of a centreline in metres, from a table, a NumPy file or a map's export."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.scenarios.readers import maps
from lanefree.scenarios.readers.sheet import Sheet
from lanefree.scenarios.readers.text import decode

_SPELLINGS = {
    "lon": (r"(\S*_)?(longitude|long|lng|lon) .*",),
    "lat": (r"(\S*_)?(latitude|lat) (deg\w*|°|dd|wgs84|)",),
    "x": (r"(utm_)?east(ing)? .*", r"(\S*_x|x_\S*|xcoord|xpos) .*"),
    "y": (r"(utm_)?north(ing)? .*", r"(\S*_y|y_\S*|ycoord|ypos) .*"),
}


class Line(NamedTuple):
    points: Floats
    #: Where the file has the point of this index.
    at: Callable[[int], str]
    #: Whether it was given in longitude and latitude.
    mapped: bool


def read_line(path: str, data: bytes) -> Line:
    name = Path(path).name
    if data.startswith(b"\x93NUMPY"):
        points, mapped = _first_two(name, _array(name, data)), False
    elif found := maps.read_map(name, decode(name, data)):
        points, mapped = found
    else:
        return _from_sheet(Sheet(path, data, [("x", "y"), ("lon", "lat")], _SPELLINGS, bare=("x", "y")))
    if not (np.abs(points) < limits.MAGNITUDE).all():
        index = int((np.abs(points) < limits.MAGNITUDE).all(axis=1).argmin())
        raise InputError(f"{name}: point {index + 1} is not finite. Correct or remove it.")
    return _line(name, points, lambda index: f"point {index + 1}", mapped)


def _from_sheet(sheet: Sheet) -> Line:
    def at(index: int) -> str:
        return f"row {sheet.rows[index]}"

    if sheet.bare:
        return Line(_first_two(sheet.name, np.column_stack(sheet.numbers(*filter(None, sheet.columns)))), at, False)
    if sheet.has(("x", "y")):
        points = np.column_stack(sheet.numbers("x", "y"))
        # Some exports repeat the degrees as x and y.
        if not sheet.has(("lon", "lat")) or np.ptp(points, axis=0).max() > 1:
            return Line(points, at, False)
    return _line(sheet.name, np.column_stack(sheet.numbers("lon", "lat")), at, True)


def _line(name: str, points: Floats, at: Callable[[int], str], mapped: bool) -> Line:
    if not mapped:
        return Line(points, at, False)
    if (off := (np.abs(points) > (360, 90)).any(axis=1)).any():
        lon, lat = points[off.argmax()]
        raise InputError(
            f"{name}, {at(int(off.argmax()))}: longitude {lon:g}, latitude {lat:g} is not on the Earth. Check "
            "their order, and give degrees."
        )
    return Line(maps.projected(points), lambda i: f"{at(i)}, lon {points[i, 0]:.5f}, lat {points[i, 1]:.5f}", True)


def _array(name: str, data: bytes) -> Floats:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}. Save it again with numpy.save.") from None
    if array.ndim != 2 or array.dtype.kind not in "fiu" or not array.size:
        raise InputError(f"{name} holds {array.dtype} of shape {array.shape}. Save numbers of shape (points, 2).")
    return np.asarray(array.T if len(array) == 2 < array.shape[1] else array, float)


def _first_two(name: str, table: Floats) -> Floats:
    """Of columns without names. Heights or widths may follow, but an index or a distance may come first."""
    steps, spans = np.diff(table[:, :2], axis=0), np.ptp(table, axis=0)
    winds = ((steps > 0).any(axis=0) & (steps < 0).any(axis=0)).all()
    if len(spans) == 2 or (len(spans) > 2 and winds and spans[2:].max() < spans[:2].min() / 4):
        return table[:, :2]
    raise InputError(f"{name} has {len(spans)} columns without names. Keep just x and y, or name them in a header.")
