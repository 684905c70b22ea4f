"""Two cars whose risk is known exactly: the rear one runs into the other once it has missed it k times in a row."""

from pathlib import Path
from typing import Any

import numpy as np

import lanefree

STEPS = 30


@lanefree.compiled(params={"k": 3.0, "doomed": 0.0}, memory={"failed": 0.0})
def brittle(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    if me.vehicle == 0:
        # This share of the runs is lost from the start, whatever is delivered.
        if me.time == 0.0 and lanefree.uniform(me) < params.doomed:
            memory.failed = 1.0
        for other in neighbours:
            if other.age > (params.k - 0.5) * me.period:
                memory.failed = 1.0
    # It passes the speed limit within this very period.
    return 1e4 * memory.failed, 0.0


def toy(k: int, loss: float, more: dict[str, Any] | None = None) -> lanefree.Scenario:
    keys = {
        "events": [],
        "duration": STEPS / 10,
        "actuation": None,
        "vehicles.count": 2,
        "controller": {"kind": f"{Path(__file__)}:brittle", "track_timeout": 10.0},
        "controller.params.k": float(k),
        "sensing.loss": loss,
    }
    return lanefree.load("emergency-stop", keys | (more or {}))


def exact(k: int, loss: float, burst: float | None = None, measurements: int = STEPS) -> float:
    """The chance of k losses in a row, by a Markov chain whose state is the number so far. The first is never lost."""
    again = 1 - 1 / burst if burst else loss
    begin = loss / (1 - loss) / burst if burst else loss
    chain = np.zeros((k + 1, k + 1))
    for silences in range(k):
        lost = again if silences else begin
        chain[silences, [0, silences + 1]] = 1 - lost, lost
    chain[k, k] = 1
    second = np.zeros(k + 1)
    second[:2] = 1 - loss, loss
    return float((second @ np.linalg.matrix_power(chain, measurements - 2))[k])
