"""The stage at which a scripted event takes a vehicle over."""

import math
from functools import partial
from typing import Any

import numpy as np

from lanefree.agents.knowledge import Knowledge
from lanefree.agents.stage import Memory, Stage, Turn
from lanefree.agents.steering import steer_to
from lanefree.protocol import tables as t


class Events(Stage):
    def __init__(self, known: Knowledge) -> None:
        self._known, self._period = known, known.welcome.period
        self._events = [
            event | {"trace": event["trace"] and np.array(event["trace"])} for event in known.welcome.events
        ]
        self._steer = partial(steer_to, known.road.geometry)
        self._steer(np.ones(1, t.OWN)[0], 1.0, 1.0, 1.0, 0.0)  # Loads the kernel before it is due.
        #: The line that each vehicle keeps, by id and event.
        self._lines: dict[tuple[int, int], float] = {}

    def act(self, turn: Turn) -> None:
        now, ids = turn.time + 1e-9 * self._period, turn.ids
        for number, event in enumerate(self._events):
            if event["start"] <= now < event["end"]:
                for row in np.flatnonzero(np.isin(ids, event["vehicles"])).tolist():
                    turn.commands[row] = self._command(number, turn.time, turn.own[row], turn.types[row])

    def save(self, last: Turn) -> Memory:
        return {"lines": np.array(sorted((*key, line) for key, line in self._lines.items())).reshape(-1, 3)}

    def load(self, last: Turn, memory: Memory) -> None:
        rows = memory.get("lines", np.empty((0, 3))).tolist()
        self._lines = {(int(vehicle), int(number)): line for vehicle, number, line in rows}

    def _command(self, number: int, time: float, own: t.Own, kind: int) -> tuple[float, float]:
        event, period = self._events[number], self._period
        delay, lag = float(self._known.limits[kind].delay), float(self._known.limits[kind].lag)
        line = self._lines.setdefault((int(own.vehicle), number), float(own.across))
        steering: float = self._steer(own, line, self._known.fleet.length[kind], period, delay)
        if event["acceleration"] is not None:
            return float(event["acceleration"]), steering
        # Lead the profile by the delay and undo the lag, so that the speed itself follows it. Then mend what is left.
        since = time - event["start"]
        before, start, end, after = (_speed(event, since + delay + k * period) for k in (-1, 0, 1, 2))
        ahead = (end - start) / period + lag * (after - end - start + before) / (2 * period**2)
        behind = _speed(event, since) - float(own.speed)
        return float(ahead + behind / (period + 3 * (lag + delay))), steering


def _speed(event: dict[str, Any], since: float) -> float:
    if swing := event["swing"]:
        return swing["mean"] + swing["amplitude"] * math.sin(math.tau * swing["frequency"] * since)
    return float(np.interp(since, *event["trace"]))
