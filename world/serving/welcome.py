"""What an agent is told at the start: the road and its own parameters, but no start."""

import hashlib
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.model.body import describe
from lanefree.model.controllers import USER
from lanefree.protocol.messages import RANDOM_SEED_BYTES, Welcome
from lanefree.scenarios.keys.schema import Controller, Settings
from lanefree.scenarios.scenario import Scenario


def _told(controller: Controller) -> dict[str, Any]:
    table = controller.model_dump(exclude={"functions"}, exclude_none=True)
    return table if controller.traits.built_in else table | {"kind": USER}


def _sensing(settings: Settings[Any]) -> dict[str, Any]:
    table = settings.sensing.public(
        settings.sensing.model_dump(exclude={"blackouts", "drops", "drops_only"}, exclude_none=True)
    )
    return {"states": bool(settings.sensing.states), "complete": settings.complete, "sensing": table}


def _listed(values: Floats) -> list[float]:
    """Equal values are one object, which in a large fleet saves most of the list's memory."""
    return values[:1].tolist() * len(values) if (values == values[:1]).all() else values.tolist()


def _random_seeds(scenario: Scenario) -> bytes:
    """These are unrelated to the faults' draws. They hide nothing: a small seed can be found by trying."""
    stream = hashlib.shake_128(b"lanefree controllers %d" % scenario.settings.seed)
    return stream.digest(RANDOM_SEED_BYTES * len(scenario.types))


class Welcomer:
    def __init__(self, scenario: Scenario, realtime: bool = False) -> None:
        settings = scenario.settings
        self._types, self._set_points = scenario.types, scenario.vehicles.set_points
        seeds = b"".join(map(_random_seeds, scenario.members))
        self._seeds = np.frombuffer(seeds, np.uint8).reshape(-1, RANDOM_SEED_BYTES)
        self._events = scenario.events
        by_type = any(kind.sensing for kind in settings.vehicles.types.values())
        self._common = Welcome(
            token=b"",
            vehicles=[],
            types=[],
            random_seeds=b"",
            period=settings.period,
            road_kind=scenario.road.kind,
            road=scenario.road.description,
            fleet={"names": list(scenario.type_names)} | describe(scenario.fleet),
            controller=_told(settings.controller),
            realtime=realtime,
            set_points=[],
            controllers={
                name: _told(kind.controller) for name, kind in settings.vehicles.types.items() if kind.controller
            },
            actuation=scenario.actuation,
            events=[],
            needs=scenario.needs,
            sensing_by_type={name: _sensing(settings.as_sensed_by(name)) for name in scenario.type_names if by_type},
            **_sensing(settings),
        )

    def _common_sensing(self, types: Ints) -> dict[str, Any]:
        """What holds for all of these types, so that an agent that knows no sensing by type is not misled."""
        common = self._common
        if not (common.sensing_by_type and len(types)):
            return {}
        told = [common.sensing_by_type[common.fleet["names"][kind]] for kind in np.unique(types)]
        table = told[0]["sensing"] if all(each["sensing"] == told[0]["sensing"] for each in told) else common.sensing
        states, complete = (all(each[key] for each in told) for key in ("states", "complete"))
        return {"states": states, "complete": complete, "sensing": table | {"states": states}}

    def __call__(self, vehicles: list[int]) -> Welcome:
        rows = np.array(vehicles, np.int64)
        asked = set(vehicles) if self._events else set()
        events = [event._replace(vehicles=sorted(asked.intersection(event.vehicles))) for event in self._events]
        return self._common._replace(
            events=[event._asdict() for event in events if event.vehicles],
            vehicles=vehicles,
            types=self._types[rows].tolist(),
            set_points=_listed(self._set_points[rows]),
            random_seeds=self._seeds[rows].tobytes(),
            **self._common_sensing(self._types[rows]),
        )
