"""Chooses and packs the frames of the replay, with what the vehicles believed in each."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.reports.charts import MOTION, Motion
from lanefree.reports.incidents import Shields
from lanefree.reports.reading import Frames, heads, picked, row_count, rows
from lanefree.reports.shapes import Shapes
from lanefree.reports.thinning import anchor_of, every_nth, focus_of, moment_of, nearest
from lanefree.results.columns import COLUMNS
from lanefree.results.recording import Recording, scenario_of

VEHICLES, FRAMES, BYTES = 200, 4000, 6_000_000
#: A road with inflows or a folded loop is watched as a whole, so its replay holds so many times as many at once.
_AS_A_WHOLE = 3
_FEWEST_FRAMES = 24
_POSE_BYTES, _TRACK_BYTES, _COMMAND_BYTES = 36, 20, 28
#: The id in a slot that a frame does not fill.
_NOBODY = 2**31 - 1
#: `along` stays a double: a single cannot tell metres apart at x = 10,000 km.
_STORED = {"along": "<f8", "across": "<f4", "relative_heading": "<f4", "speed": "<f4", "acceleration": "<f4"}


def _choose_frames(result: Recording, frames: Frames, shown: int) -> tuple[list[int], int]:
    """The frames to keep, and their stride away from a violation, the end and the closest approach."""
    summary, total = result.summary, len(frames)
    extra = _TRACK_BYTES * row_count(result, "beliefs") + _COMMAND_BYTES * row_count(result, "interventions")
    most = max(_FEWEST_FRAMES, min(FRAMES, int(BYTES / (shown * (_POSE_BYTES + extra / (total * frames.widest))))))
    if total <= most:
        return list(range(total)), 1
    dense = most // 8
    stride = math.ceil(total / (most - 2 * dense))
    last = moment_of(summary, frames.times)
    kept = {*every_nth(total, stride), *range(max(0, last + 1 - dense), last + 1)}
    if closest := summary["closest"]:
        middle = int(np.abs(frames.times - closest["time"]).argmin())
        kept.update(range(max(0, middle - dense // 2), min(total, middle + dense // 2 + 1)))
    return sorted(kept), stride


def replay(result: Recording, frames: Frames, shapes: Shapes, motion: Motion) -> tuple[dict[str, Any], list[str]]:
    """The replay's data, and notes on what it leaves out. This reads the frames once, and feeds them to `motion`."""
    scenario, focus = scenario_of(result), focus_of(result.summary)
    total, count = len(frames), frames.widest
    most = VEHICLES * (_AS_A_WHOLE if scenario.settings.inflows or shapes.folded else 1)
    shown, columns = min(count, most), ("x", "y", *_STORED, *MOTION)
    wanted, stride = _choose_frames(result, frames, shown)
    places, times = {number: place for place, number in enumerate(wanted)}, frames.times[wanted]
    table = {name: np.zeros((len(wanted), shown)) for name in (*columns, "type", "vehicle")}
    table["vehicle"][:] = _NOBODY
    empty = math.inf, *anchor_of(shapes, picked(frames.start(), slice(0)), focus)
    reach, anchor, centre = (np.full(len(wanted), value, float) for value in empty)
    for block in frames.blocks(columns):
        motion.add(block)
        for first, end in pairwise([*heads(block["time"]).tolist(), len(block["time"])]):
            if (place := places.get(block["frame"][first])) is not None:
                frame = picked(block, slice(first, end))
                near, reach[place] = nearest(shapes, frame, focus, most)
                anchor[place], centre[place] = anchor_of(shapes, frame, focus)
                for name, values in table.items():
                    values[place, : len(near)] = frame[name][near]
    ids, recorded = table["vehicle"].astype(np.int64), scenario.settings.output.beliefs
    shields, numbers = Shields(result, times), np.arange(len(times))[:, None]
    data = {name: table[name].astype(kind) for name, kind in _STORED.items()} | {
        "times": times,
        "shown": shown,
        "id": ids.astype("<i4"),
        "type": table["type"].astype("<u2"),
        "shield": shields.at(numbers, ids).astype("<i4"),
        "commands": shields.commands(numbers, ids),
        "journeys": _journeys(result, ids),
        "anchor": anchor,
        "centre": centre,
        "reach": reach,
        "moment": int(np.searchsorted(wanted, moment_of(result.summary, frames.times))),
        "beliefs": _beliefs(result, shapes, times, ids, table["x"], table["y"]) if recorded else None,
    }
    notes = []
    if stride > 1:
        notes.append(
            f"The replay is thinned to {len(wanted):,} of {total:,} recorded times: one in {stride:,}, "
            f"and all those near the closest approach and the {'violation' if result.summary['violation'] else 'end'}."
        )
    if count > most:
        notes.append(
            f"The replay is thinned to the {most} of {count:,} vehicles on the road at once that are nearest to "
            f"vehicle {focus[0]}. The road is hatched where others are left out."
        )
    if abs(times[-1] - result.summary["time"]) > 1e-9 * max(times[-1], 1):
        notes.append(f"The run is unfinished, and its trajectory ends at t = {times[-1]:.6g} s.")
    return data, notes


def _journeys(result: Recording, ids: Ints) -> dict[str, Any]:
    """When each vehicle of the replay entered and left, where the run has recorded that."""
    table = np.concatenate([np.empty((3, 0)), *rows(result, "vehicles", ("vehicle", "entered", "left"))], axis=1)
    return dict(zip(("id", "entered", "left"), table[:, np.isin(table[0], ids)], strict=True))


def _beliefs(result: Recording, shapes: Shapes, times: Floats, ids: Ints, x: Floats, y: Floats) -> dict[str, Any]:
    """Tracks, ordered by frame and observer. Those of slot s are the rows from `starts[s]` to `starts[s + 1]`."""
    count, summary = _NOBODY + 1, result.summary
    keys = (np.arange(len(times))[:, None] * count + ids).ravel()
    # The tables need not round a time alike.
    slack = 1e-6 * scenario_of(result).settings.period
    parts, latest = [np.empty((6, 0))], -math.inf
    for part in rows(result, "beliefs", COLUMNS["beliefs"]):
        time, vehicle, neighbour, age, measured, at_x, at_y = part
        frame = np.minimum(np.searchsorted(times, time - slack), len(times) - 1)
        key = frame * count + vehicle.astype(np.int64)
        slot = np.minimum(np.searchsorted(keys, key), len(keys) - 1)
        # Offsets from the observer are small, so that singles hold them.
        tracks = np.array([slot, neighbour, age, measured, shapes.seam(at_x - x.ravel()[slot]), at_y - y.ravel()[slot]])
        parts.append(tracks[:, (np.abs(times[frame] - time) <= slack) & (keys[slot] == key)])
        latest = time[-1]
    slot, neighbour, age, measured, dx, dy = np.concatenate(parts, axis=1)
    # Nobody observes at the end of a run, and the last time in an unfinished table may be incomplete.
    # Without this, "no rows" would read as "knew of nobody".
    known = len(times) - 1 if summary["finished"] else int(np.searchsorted(times, latest - slack))
    return {
        "frames": known,
        "starts": np.searchsorted(slot, np.arange(len(keys) + 1)).astype("<i4"),
        "neighbour": neighbour.astype("<i4"),
        **{name: v.astype("<f4") for name, v in (("age", age), ("measured", measured), ("dx", dx), ("dy", dy))},
    }
