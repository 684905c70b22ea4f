"""The sensors of all vehicles: one `Sensor` for each distinct `sensing` table, and their observations merged."""

from dataclasses import replace
from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Table, joined, rows_of
from lanefree.model.motion.past import Segment
from lanefree.model.motion.roster import Roster
from lanefree.protocol.messages import Observations
from lanefree.scenarios.scenario import Scenario
from lanefree.world.sensing.outages import OutageLog
from lanefree.world.sensing.scan import own_states
from lanefree.world.sensing.sensor import Sensor
from lanefree.world.sensing.tally import Tally


class Sensors:
    """A draw goes by its link, so what a vehicle is told does not depend on the tables of other types."""

    def __init__(self, scenario: Scenario) -> None:
        self._tally = Tally(len(scenario.members))
        drops = [[run.settings.sensing_of(name).drops for run in scenario.members] for name in scenario.type_names]
        tables = [(each.model_dump(exclude={"drops"}), own) for each, own in zip(scenario.sensing, drops, strict=True)]
        first_alike = np.array([tables.index(table) for table in tables])
        self._sensors: list[Sensor] = []
        for kind in np.unique(first_alike).tolist():
            settings = scenario.settings.as_sensed_by(scenario.type_names[kind])
            serves = first_alike == kind if first_alike.any() else None
            self._sensors.append(Sensor(replace(scenario, settings=settings), self._tally, serves, drops[kind]))
        self.log = OutageLog(scenario.watch, scenario.runs, scenario.settings.period) if scenario.watch else None
        for sensor in self._sensors:
            sensor.log = self.log

    @property
    def worst_noise(self) -> Floats:
        """Each run's largest error so far in a position or a speed, in standard deviations."""
        return np.asarray(self._tally.table["worst_noise"])

    def moved(self, segments: list[Segment], commands: Floats) -> None:
        """Take in a period's motion, and the messages that left with its commands."""
        for sensor in self._sensors:
            sensor.moved(segments, commands)

    def observe(self, step: int, roster: Roster, now: Table) -> Observations:
        """The observations of this step. Call it once for each step."""
        parts = [sensor.observe(step, roster, now) for sensor in self._sensors]
        if len(parts) == 1:
            return parts[0]
        detections = joined([part.detections for part in parts])
        order = np.argsort(detections["observer"], kind="stable")
        heard = [part.messages for part in parts if part.messages is not None]
        promises = [part.promises for part in parts if part.promises is not None]
        return parts[0]._replace(
            own=own_states(roster.ids, now),
            detections=rows_of(detections, order),
            blind=sorted(vehicle for part in parts for vehicle in part.blind),
            messages=np.concatenate(heard)[order] if heard else None,
            promises=np.concatenate(promises)[order] if promises else None,
            states=any(part.states for part in parts),
        )

    def lost_in(self, step: int) -> list[tuple[float, int, int]]:
        """What was lost in the step that was just observed: when it was measured, its observer and its target."""
        return [lost for sensor in self._sensors for lost in sensor.lost_in(step)]

    def report(self, run: int) -> dict[str, Any]:
        return self._tally.report(run, sum(sensor.in_flight(run) for sensor in self._sensors))
