"""The points of a centreline in metres, from a table, a NumPy file, or a map in GeoJSON, GPX, KML or WKT."""

import io
import json
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.scenarios.readers.sheet import Sheet
from lanefree.scenarios.readers.text import decode

_SPELLINGS = {
    "lon": (r"(\S*_)?(longitude|long|lng|lon) .*",),
    "lat": (r"(\S*_)?(latitude|lat) (deg\w*|°|dd|wgs84|)",),
    "x": (r"(utm_)?east(ing)? .*", r"(\S*_x|x_\S*|xcoord|xpos) .*"),
    "y": (r"(utm_)?north(ing)? .*", r"(\S*_y|y_\S*|ycoord|ypos) .*"),
}
_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84
_WKT = re.compile(r"\b(?:LINESTRING|MULTILINESTRING|POLYGON) ?(?:ZM|Z|M)?\s*(\([-+\d\s.,()eE]*\))", re.IGNORECASE)
_MOST_PIECES = 2000
#: No road has fewer metres, and hardly any fits with more degrees. So this tells the two apart.
_SHORTEST = 10.0


class Line(NamedTuple):
    points: Floats
    #: Where the file has the point of this index.
    at: Callable[[int], str]
    #: Whether it was given in longitude and latitude.
    mapped: bool
    notes: tuple[str, ...] = ()


@lru_cache(maxsize=4)
def read_line(path: str, data: bytes) -> Line:
    name = Path(path).name
    notes: tuple[str, ...] = ()
    if data.startswith(b"\x93NUMPY"):
        points, mapped = _first_two(name, _array(name, data)), False
    elif found := _read_map(name, decode(name, data)):
        points, mapped, notes = found
    else:
        return _from_sheet(Sheet(path, data, [("x", "y"), ("lon", "lat")], _SPELLINGS, bare=("x", "y")))
    if not (np.abs(points) < limits.MAGNITUDE).all():
        index = int((np.abs(points) < limits.MAGNITUDE).all(axis=1).argmin())
        raise InputError(f"{name}: point {index + 1} is not finite. Correct or remove it.")
    return _line(name, points, lambda index: f"point {index + 1}", mapped)._replace(notes=notes)


def _from_sheet(sheet: Sheet) -> Line:
    def at(index: int) -> str:
        return f"row {sheet.rows[index]}"

    if sheet.bare:
        return Line(_first_two(sheet.name, np.column_stack(sheet.numbers(*filter(None, sheet.columns)))), at, False)
    if sheet.has(("x", "y")):
        points = np.column_stack(sheet.numbers("x", "y"))
        # Some exports repeat the degrees as x and y.
        if not sheet.has(("lon", "lat")) or (np.ptp(points, axis=0).max() > 1 and not _in_degrees(points)):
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
    return Line(projected(points), lambda i: f"{at(i)}, lon {points[i, 0]:.5f}, lat {points[i, 1]:.5f}", True)


def _array(name: str, data: bytes) -> Floats:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}. Save it again with numpy.save.") from None
    if array.ndim != 2 or array.dtype.kind not in "fiu" or not array.size:
        raise InputError(f"{name} holds {array.dtype} of shape {array.shape}. Save numbers of shape (points, 2).")
    return np.asarray(array.T if len(array) == 2 < array.shape[1] else array, float)


def _first_two(name: str, table: Floats) -> Floats:
    """x and y from columns without names. Heights may follow them, but a table that may begin otherwise is refused."""
    steps, spans = np.diff(table[:, :2], axis=0), np.ptp(table, axis=0)
    winds = ((steps > 0).any(axis=0) & (steps < 0).any(axis=0)).all()
    if len(spans) == 2 or (len(spans) > 2 and winds and spans[2:].max() < spans[:2].min() / 4):
        return table[:, :2]
    raise InputError(f"{name} has {len(spans)} columns without names. Keep just x and y, or name them in a header.")


def projected(degrees: Floats) -> Floats:
    """Metres east and north of the first point, on the plane that touches the Earth there."""
    lon, lat = np.radians(degrees).T
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    out, up = normal * np.cos(lat) * np.cos(lon - lon[0]), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    north = (up - up[0]) * np.cos(lat[0]) - (out - out[0]) * np.sin(lat[0])
    return np.column_stack([normal * np.cos(lat) * np.sin(lon - lon[0]), north])


def _read_map(name: str, text: str) -> tuple[Floats, bool, tuple[str, ...]] | None:
    """The points, whether they are longitude and latitude, and notes; None if the text is in none of these formats."""
    text = text.strip()
    try:
        if re.match(r'\{\s*"|\[\s*[\[{]', text):
            kind, (pieces, system) = "GeoJSON", _geojson(json.loads(text))
        elif re.match(r"<[?!]|<(\w+:)?(gpx|kml)\b", text):
            kind, pieces, system = "GPX or KML", _xml(text), "4326"
        elif shapes := _WKT.findall(text):
            rings = (ring for shape in shapes for ring in re.findall(r"\(([^()]+)\)", shape))
            kind, pieces = "WKT", [[point.split() for point in ring.split(",")] for ring in rings]
            system = "".join(re.findall(r"SRID=(\d+)", text)[:1])
        else:
            return None
        lines = [np.array([(x, y) for x, y, *_ in piece], float) for piece in pieces if piece]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, ElementTree.ParseError) as error:
        raise InputError(f"{name} is damaged, or is no map: {str(error)[:100]}. Export it again.") from None
    if not lines:
        raise InputError(f"{name} has no line. Export the road as one line in {kind}.")
    points, mapped = _in_system(name, _joined(name, lines), system)
    if kind == "GeoJSON" and not (mapped or system) and (np.abs(points) <= (180, 90)).all():
        note = (
            f"{name} is read as metres. GeoJSON should be in degrees, but in degrees this line is longer than a road "
            "may be. Give a table of x,y if metres are meant."
        )
        return points, mapped, (note,)
    return points, mapped, ()


def _in_degrees(points: Floats) -> bool:
    """Whether points that name no unit are longitude and latitude."""
    x, y = points.T
    if np.abs(points).max() <= 360 and np.ptp(y) <= 2 and not 2 < np.ptp(x) < 358:
        return True
    x = np.unwrap(x, period=360) if np.abs(x).max() <= 180 else x
    return bool(np.abs(points).max() <= 360 and np.hypot(np.diff(x), np.diff(y)).sum() < _SHORTEST)


def _in_system(name: str, points: Floats, system: str) -> tuple[Floats, bool]:
    code = "".join(re.findall(r"\d+$", system))
    if code in ("3857", "900913"):
        # Web maps' metres are true only at the equator.
        x, y = (points / _EQUATOR).clip(-10, 10).T
        return np.degrees(np.column_stack([x, np.arctan(np.sinh(y))])), True
    if re.fullmatch(r"(32[67]|258|269)\d\d", code):  # UTM
        return points, False
    if code in ("84", "4326", "4258", "4269") or (not system and _in_degrees(points)):
        return points, True
    if system or 1e5 < np.abs(points).max() < np.inf:
        raise InputError(
            f"{name} is in {system or 'a projection that it does not name'}, whose scale is not known here. Export "
            "it as longitude and latitude (EPSG:4326), or as a table of x,y in true metres."
        )
    return points, False


def _geojson(root: Any) -> tuple[list[Any], str]:
    if isinstance(root, list) and not isinstance(root[0], dict):
        raise ValueError("it is a bare list, which does not say what its numbers are")

    def geometries(node: Any) -> Iterator[Any]:
        if "coordinates" in node:
            yield node
        for inner in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
            yield from geometries(inner) if inner else ()

    lines: list[Any] = []
    rings: list[Any] = []
    points: list[Any] = []
    for geometry in geometries(root):
        kind, parts = geometry["type"].removeprefix("Multi"), geometry["coordinates"]
        parts = parts if geometry["type"].startswith("Multi") else [parts]
        lines += parts if kind == "LineString" else []
        rings += [ring for part in parts for ring in part] if kind == "Polygon" else []
        points += parts if kind == "Point" else []
    return lines or rings or [points], (root.get("crs") or {}).get("properties", {}).get("name", "")


def _xml(text: str) -> list[Any]:
    if "<!ENTITY" in text:
        raise ValueError("it defines entities")
    root = ElementTree.fromstring(text)
    for track, point in (("trk", "trkpt"), ("rte", "rtept")):
        lines = root.iterfind(f".//{{*}}{track}")
        found = [[(p.attrib["lon"], p.attrib["lat"]) for p in line.iterfind(f".//{{*}}{point}")] for line in lines]
        if any(found):
            return found
    for shape in ("LineString", "LinearRing"):
        if lists := root.findall(f".//{{*}}{shape}/{{*}}coordinates"):
            return [[p.split(",") for p in re.sub(r",\s+", ",", line.text or "").split()] for line in lists]
    tracks = [[(p.text or "").split() for p in line.iterfind("{*}coord")] for line in root.iterfind(".//{*}Track")]
    return tracks or [[(p.attrib["lon"], p.attrib["lat"]) for p in root.iterfind("{*}wpt")]]


def _joined(name: str, lines: list[Floats]) -> Floats:
    """One line from a map's pieces, which come in any order and direction. The first piece gives the direction."""
    chain, rest = [lines[0]], lines[1:]
    for _ in range(2):
        while rest and len(lines) <= _MOST_PIECES:
            end = chain[-1][-1].tolist()
            fits = [(i, step) for i, line in enumerate(rest) for step in (1, -1) if line[::step][0].tolist() == end]
            if len(fits) != 1:
                break
            chain.append(rest.pop(fits[0][0])[:: fits[0][1]])
        chain = [line[::-1] for line in reversed(chain)]
    if rest:
        raise InputError(f"{name} has {len(lines)} lines, which do not join end to end into one. Keep only the road.")
    return np.vstack(chain)
