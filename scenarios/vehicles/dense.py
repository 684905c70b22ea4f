"""Dense starts, for counts at which random placement finds no room.

The vehicles are first dealt into files along the road, as many as leave the most room. Each then moves sideways at
random, again and again, wherever it keeps a share of that room. So files remain only where the count forces them.
Last, a vehicle is slowed if it could not follow those ahead of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.body import Fleet
from lanefree.model.roads import kernels
from lanefree.model.roads.geometry import Geometry

#: The least metres between two vehicles in line, and between two abreast.
GAP_AHEAD, GAP_BESIDE = 0.5, 0.1
#: In choosing the number of files, a metre beside is worth so many ahead.
_ASPECT = 10.0
#: The gaps in a file differ from their mean by up to this share of what they have to spare.
_UNEVEN = 0.25
#: A vehicle that moves sideways keeps half of the room between the files, but need not keep more than this.
_AMPLE_BESIDE = 0.5
_MOVES = 60
#: A vehicle can stop behind one that brakes this hard, if it does the same after so many seconds.
_BRAKING, _REACTION = 1.5, 0.5
#: The steps of the draws. `placement` has those before.
_GAPS, _STAGGER, _SHIFT, _FIRST_MOVE = range(4, 8)


class Strip(NamedTuple):
    """The part of the road that is filled, and the rectangle in it that each type takes."""

    middle: float
    spread: float  # the furthest that a position lies from the middle
    half_width: float
    length: Floats
    width: Floats
    longest: float
    widest: float


class Files(NamedTuple):
    of_vehicle: Ints
    across: Floats
    gap_ahead: Floats  # for each file, the mean in metres
    gap_beside: float


def strip_of(road: Geometry, fleet: Fleet, spread: float) -> Strip:
    if fleet.boxes:
        # In a bend a box's front swings out from the line of its position.
        length, width = fleet.length, fleet.width + road.bend * fleet.length**2
    else:
        length = fleet.safety_distance.max(axis=1)
        width = (fleet.safety_distance / np.sqrt(fleet.lateral_weight)).max(axis=1)
    half = spread + 0.5 * (float(width.max()) + GAP_BESIDE)
    half = min(half, 0.5 * (road.high - road.low)) if fleet.boxes else half
    return Strip(0.5 * (road.low + road.high), spread, half, length, width, float(length.max()), float(width.max()))


@inline
def _metres(road: Geometry, across: float) -> float:
    """The least metres in a unit of `along`, at this `across` or beyond it."""
    return kernels.metres(road, max(across, road.low)) / (road.progress * kernels.metres(road, road.low))


@kernel
def _fill_metres(road: Geometry, across: Floats, out: Floats) -> None:
    for k in range(len(across)):
        out[k] = _metres(road, across[k])


def _deal(road: Geometry, strip: Strip, types: Ints, span: float, files: int) -> Files:
    pitch, widest = 2 * strip.half_width / files, strip.widest
    across, metres = strip.middle + pitch * (np.arange(files) - (files - 1) / 2), np.empty(files)
    _fill_metres(road, across - widest / 2, metres)
    # A longer file has more turns. Dealing by length makes the room the same for every seed.
    turns = [(np.arange(math.ceil(len(types) * each / metres.sum()) + 1) + 0.5) / each for each in metres]
    dealt = np.repeat(np.arange(files), [len(each) for each in turns])[np.argsort(np.concatenate(turns), kind="stable")]
    lengths, of_vehicle = strip.length[types], np.empty(len(types), np.int64)
    order = np.argsort(-lengths, kind="stable")
    of_vehicle[order] = dealt[: len(types)]
    spare = span * metres - np.bincount(of_vehicle[order], lengths[order], files)
    return Files(of_vehicle, across, spare / np.maximum(np.bincount(of_vehicle, minlength=files), 1), pitch - widest)


def best_files(road: Geometry, strip: Strip, types: Ints, span: float) -> Files | None:
    """The files that leave the most room, or None if the vehicles do not fit."""
    most = min(int(2 * strip.half_width / (strip.widest + GAP_BESIDE) + 1e-9), len(types))
    counts = np.unique(np.geomspace(1, most, 64).round().astype(int)) if most > 16 else range(1, most + 1)
    options = (_deal(road, strip, types, span, int(files)) for files in counts)
    fitting = (each for each in options if each.gap_ahead.min() >= GAP_AHEAD)
    return max(fitting, key=lambda each: min(each.gap_ahead.min() / _ASPECT, each.gap_beside), default=None)


def most_that_fit(fits: Callable[[int], bool], too_many: int) -> int:
    """A count that fits, while one more does not."""
    enough = 0
    while too_many - enough > 1:
        count = (enough + too_many) // 2
        enough, too_many = (count, too_many) if fits(count) else (enough, count)
    return enough


@inline
def _ahead(road: Geometry, along: Floats, rear: int, front: int) -> float:
    """The `along` from one row forward to another. Past the last row of an open road it is infinite."""
    return along[front] - along[rear] + (road.lap if front < rear else 0.0)


@kernel
def _shake(
    road: Geometry, strip: Strip, seed: int, gaps: tuple[float, float], types: Ints, along: Floats, across: Floats
) -> None:
    """Move vehicles sideways wherever they keep these gaps ahead and beside. The rows are in order of `along`."""
    count, (gap_ahead, gap_beside) = len(types), gaps
    widest, window = strip.widest, (strip.longest + gap_ahead) * road.progress
    for move in range(_MOVES):
        for i in range(count):
            limit = min(strip.spread, strip.half_width - 0.5 * (strip.width[types[i]] + gap_beside))
            side = 2.0 * draws.uniform(seed, draws.PLACEMENT, _FIRST_MOVE + move, i, 0) - 1.0
            # Leaps mix light traffic, and short steps find what room there is in heavy traffic.
            wanted = across[i] + side * gap_beside if move % 2 else strip.middle + side * limit
            free = abs(wanted - strip.middle) <= limit
            for way in (1, -1):
                for step in range(1, count):
                    j = (i + way * step) % count
                    rear, front = (i, j) if way > 0 else (j, i)
                    ahead = _ahead(road, along, rear, front)
                    if not free or ahead > window:
                        break
                    gap = ahead * _metres(road, min(wanted, across[j]) - 0.5 * widest) - strip.length[types[rear]]
                    beside = abs(wanted - across[j]) - 0.5 * (strip.width[types[i]] + strip.width[types[j]])
                    free = gap >= gap_ahead or beside >= gap_beside
            if free:
                across[i] = wanted


@kernel
def _slow_down(road: Geometry, strip: Strip, types: Ints, along: Floats, across: Floats, speed: Floats) -> None:
    """Lower speeds until v τ + (v² − v′²) / 2b is within the gap to each vehicle in line ahead."""
    count, widest, lag = len(types), strip.widest, _REACTION * _BRAKING
    settled = False
    while not settled:
        settled = True
        for i in range(count - 1, -1, -1):
            length = strip.length[types[i]] + 0.5 * GAP_AHEAD
            for step in range(1, count):
                j = (i + step) % count
                ahead = _ahead(road, along, i, j)
                if ahead > (length + speed[i] * (_REACTION + 0.5 * speed[i] / _BRAKING)) * road.progress:
                    break
                if abs(across[j] - across[i]) < 0.5 * (strip.width[types[i]] + strip.width[types[j]]):
                    gap = ahead * _metres(road, min(across[i], across[j]) - 0.5 * widest) - length
                    safe = math.sqrt(lag * lag + speed[j] * speed[j] + 2.0 * _BRAKING * gap) - lag
                    settled = settled and safe > speed[i] - 1e-6
                    speed[i] = min(speed[i], safe)


def pack(
    seed: int, road: Geometry, strip: Strip, files: Files, types: Ints, span: float, speed: Floats
) -> tuple[Floats, Floats, Ints]:
    """Return along, across and the types, from the back. `speed` is lowered in place."""

    def draw(step: int, count: int) -> Floats:
        return draws.for_each(seed, draws.PLACEMENT, step, np.arange(count))

    along, uneven = np.empty(len(types)), _UNEVEN * (draw(_GAPS, len(types)) - 0.5)
    stagger = np.argsort(draw(_STAGGER, len(files.across))) / len(files.across)
    for file in np.unique(files.of_vehicle):
        rows = np.flatnonzero(files.of_vehicle == file)
        spare = (files.gap_ahead[file] - GAP_AHEAD) * (1 + uneven[rows] - uneven[rows].mean())
        ends = np.cumsum(strip.length[types[rows]] + GAP_AHEAD + spare)
        shares = np.append(0.0, ends[:-1]) / ends[-1]
        along[rows] = (shares + (stagger[file] + draw(_SHIFT, 1)) / len(rows)) % 1.0 * span
    order = np.argsort(along, kind="stable")
    along, across, types = along[order], files.across[files.of_vehicle[order]], types[order]
    gap_ahead = GAP_AHEAD + (1 - _UNEVEN) * (float(files.gap_ahead.min()) - GAP_AHEAD)
    gap_beside = min(max(files.gap_beside / 2, GAP_BESIDE), _AMPLE_BESIDE)
    _shake(road, strip, seed, (gap_ahead, gap_beside), types, along, across)
    _slow_down(road, strip, types, along, across, speed)
    return along, across, types
