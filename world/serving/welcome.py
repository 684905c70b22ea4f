"""What an agent is told at the start: the road and its own parameters, but no start."""

import hashlib

import numpy as np

from lanefree.protocol.messages import RANDOM_SEED_BYTES, Welcome
from lanefree.scenarios.keys.schema import BUILT_IN
from lanefree.scenarios.scenario import Scenario


class Welcomer:
    def __init__(self, scenario: Scenario, realtime: bool = False) -> None:
        settings = scenario.settings
        self._types, self._set_points = scenario.types, scenario.set_points
        # Unrelated to the faults' draws. It hides nothing: a small seed can be found by trying.
        stream = hashlib.shake_128(b"lanefree controllers %d" % settings.seed)
        seeds = stream.digest(RANDOM_SEED_BYTES * len(scenario.types))
        self._seeds = np.frombuffer(seeds, np.uint8).reshape(-1, RANDOM_SEED_BYTES)
        controller = settings.controller.model_dump(exclude={"functions"}, exclude_none=True)
        if controller["kind"] not in BUILT_IN:
            controller["kind"] = "user"
        self._common = Welcome(
            token=b"",
            vehicles=[],
            types=[],
            random_seeds=b"",
            period=settings.period,
            road_kind=scenario.road.kind,
            road=scenario.road.describe(),
            fleet={"names": list(scenario.type_names)}
            | {name: table.tolist() for name, table in scenario.fleet._asdict().items()},
            controller=controller,
            states=bool(settings.sensing.states),
            complete=settings.complete,
            realtime=realtime,
            set_points=[],
            controllers={},
        )

    def __call__(self, vehicles: list[int]) -> Welcome:
        rows = np.array(vehicles)
        return self._common._replace(
            vehicles=vehicles,
            types=self._types[rows].tolist(),
            set_points=self._set_points[rows].tolist(),
            random_seeds=self._seeds[rows].tobytes(),
        )
