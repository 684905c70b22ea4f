"""Model-predictive cruise control on the solver OSQP (`pip install osqp`), which takes milliseconds for each car.

It plans its accelerations for some seconds: near the set-point, smooth, and a time gap behind the car ahead.
"""

from typing import Any

import numpy as np
import osqp
from scipy import sparse

import lanefree

STEP, TIME_GAP, MARGIN = 0.1, 0.8, 3.0


class Predictive:
    def __init__(self, setup: lanefree.Setup) -> None:
        self.setup, self.tracker, self.last = setup, lanefree.Tracker(setup, "predict"), 0.0
        self.make_solver()

    def make_solver(self) -> None:
        """The unknowns are the accelerations, and by how much the gap is too short at each step."""
        steps = self.setup.params.get("horizon", 50)
        self.times, one = STEP * np.arange(1, steps + 1), np.eye(steps)
        self.speeds = STEP * np.tri(steps)
        places, jerks = (self.speeds - STEP / 2 * one) @ self.speeds, one - np.eye(steps, k=-1)
        cost = sparse.block_diag([self.speeds.T @ self.speeds + 4 * one + 40 * jerks.T @ jerks, 50 * one], "csc")
        rows = sparse.bmat([[one, None], [self.speeds, None], [places + TIME_GAP * self.speeds, -one]], "csc")
        self.solver = osqp.OSQP()
        # With nothing carried from one solution to the next, the solver has no state that a checkpoint would need.
        settings = {"verbose": False, "warm_starting": False, "adaptive_rho": False, "max_iter": 400}
        self.solver.setup(cost, np.zeros(2 * steps), rows, np.zeros(3 * steps), np.ones(3 * steps), **settings)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"solver": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.make_solver()

    def act(self, me: lanefree.Observation) -> tuple[float, float]:
        setup, every = self.setup, np.ones(len(self.times))
        room = 1e4 * every
        for other in self.tracker.update(me):
            if other.along > 0 and abs(other.across) < 3.0:
                gap = other.along - other.safety_distance - MARGIN - TIME_GAP * me.speed
                room = np.minimum(room, gap + ((other.speed or 0.0) - me.speed) * self.times)
        slope = np.concatenate([self.speeds.T @ every * (me.speed - setup.set_point), 0 * every])
        slope[0] -= 40 * self.last
        lowest = np.concatenate([-setup.max_braking * every, -me.speed * every, -np.inf * every])
        highest = np.concatenate([setup.max_acceleration * every, (setup.road.speed_limit - me.speed) * every, room])
        self.solver.update(q=slope, l=lowest, u=highest)
        self.last = float(self.solver.solve(raise_error=False).x[0])
        return self.last, -0.1 * me.heading
