"""What an agent is told at the start: the road and its own parameters, never the seed or a start."""

import hashlib

import numpy as np

from lanefree.protocol.messages import RANDOM_SEED_BYTES, Welcome
from lanefree.scenarios.keys.schema import BUILT_IN
from lanefree.scenarios.scenario import Scenario


class Welcomer:
    def __init__(self, scenario: Scenario, realtime: bool = False) -> None:
        settings = scenario.settings
        self._types = scenario.types
        # A one-way function, so that a vehicle's random numbers do not reveal the scenario's.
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
            complete=settings.sensing.complete,
            realtime=realtime,
        )

    def __call__(self, vehicles: list[int]) -> Welcome:
        rows = np.array(vehicles)
        return self._common._replace(
            vehicles=vehicles, types=self._types[rows].tolist(), random_seeds=self._seeds[rows].tobytes()
        )
