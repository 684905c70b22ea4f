"""Check 1: the bytes delivered, read without the codec and held against the true motion."""

import math
from functools import lru_cache

import msgpack
import numpy as np

from lanefree.locality.findings import Check
from lanefree.locality.recording import Recording
from lanefree.model.arrays import Floats
from lanefree.model.energy.survey import pair_distance
from lanefree.model.motion.state import advance
from lanefree.protocol import tables as t
from lanefree.scenarios.scenario import Scenario

_NAME = "delivered"
_KEYS = {"version", "type", "step", "time", "own", "detections"}
_ROUNDING = 1e-7


def check_delivered(scenario: Scenario, recording: Recording) -> Check:
    sensing, period, road = scenario.settings.sensing, scenario.settings.period, scenario.road.geometry
    assert sensing.radius is not None
    columns = len(t.detection_columns(bool(sensing.states)))

    @lru_cache(maxsize=256)
    def state_at(time: float) -> tuple[Floats, dict[int, int]]:
        """The true state, and the row of each id."""
        step = min(math.floor(time / period + 1e-9), len(recording.motion) - 1)
        within = max(time - step * period, 0.0)
        segment = [segment for segment in recording.motion[step] if segment.offset <= within][-1]
        rows = {vehicle: row for row, vehicle in enumerate(segment.roster.ids.tolist())}
        return advance(road, segment.state, segment.controls, within - segment.offset), rows

    count, farthest = 0, 0.0
    for step, messages in enumerate(recording.messages):
        time = step * period
        for vehicle, data in messages.items():
            message = msgpack.unpackb(data)
            own, seen = (
                np.frombuffer(message[key][1], "<f8").reshape(-1, message[key][0]) for key in ("own", "detections")
            )
            if message.keys() - {"blind"} != _KEYS or seen.shape[1] != columns or own.shape[1] != len(t.OWN_COLUMNS):
                return Check(_NAME, False, "was sent a field that should be withheld", vehicle, time)
            if len(own) != 1 or {*own[:, t.VEHICLE], *seen[:, t.OBSERVER], *message.get("blind", ())} != {vehicle}:
                return Check(_NAME, False, "was sent another vehicle's observation", vehicle, time)
            for other, age in seen[:, [t.ID, t.AGE]].tolist():
                weight = scenario.fleet.lateral_weight[scenario.types[vehicle], scenario.types[int(other)]]
                state, rows = state_at(max(time - age, 0.0))
                if not rows.keys() >= {vehicle, other}:
                    return Check(_NAME, False, f"learned of vehicle {other:.0f} with one off the road", vehicle, time)
                d = pair_distance(road, state, rows[vehicle], rows[other], weight)
                if d > sensing.radius + _ROUNDING:
                    return Check(_NAME, False, f"learned of vehicle {other:.0f}, {d:.4g} m away", vehicle, time)
                count, farthest = count + 1, max(farthest, d)
    if not count:
        return Check(_NAME, None, "no vehicle ever detected another")
    fields = "with speed and heading, as sensing.states allows" if sensing.states else "none with speed or heading"
    return Check(
        _NAME, True, f"{count:,} detections, the farthest at {farthest:.3f} m of {sensing.radius:g} m; {fields}"
    )
