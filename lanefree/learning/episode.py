"""A `Simulation` that also tells what an environment must know of each period."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lanefree.agents.controllers.interface import Observation, Setup, observations_in
from lanefree.agents.events import Events
from lanefree.agents.stage import Given
from lanefree.engines.simulation import Simulation
from lanefree.engines.stepping.stepper import Job


class Episode(Simulation):
    _earlier_violations = 0

    def _open(self, job: Job, overwrite: bool, saved_agents: list[bytes]) -> None:
        super()._open(job, overwrite, saved_agents)
        # A policy stands for a controller, so an event takes over from it as from any other.
        for pipeline in self._driver.agent.pipelines:
            if (events := pipeline.stage(Events)) and (given := pipeline.stage(Given)):
                pipeline.stages.remove(given)
                pipeline.stages.insert(pipeline.stages.index(events), given)

    def step(self, commands: Mapping[int, Any] | None = None) -> None:
        self._earlier_violations = len(self._stepper.world.registers[0].violations)
        super().step(commands)

    def note(self, text: str) -> None:
        """Add a note to the summary, once."""
        self._driver.agent.notes[text] = None

    def setup(self, vehicle: int) -> Setup:
        """Return the setup that the controller of this vehicle's type would get."""
        pipelines = self._driver.agent.pipelines
        return Setup(next(each.known for each in pipelines if each.drives(vehicle)), vehicle)

    def look(self) -> dict[int, Observation]:
        """Observe, also once the time is up, since a learner estimates from there what would have followed."""
        if not self.over:
            return self.observe()
        seen = [] if self.cut_short else observations_in(self._known, self._known.turn(self._stepper.world.observe()))
        return {each.vehicle: each for each in seen}

    @property
    def cut_short(self) -> bool:
        """Whether a violation has ended the run."""
        world = self._stepper.world
        return world.violation is not None and world.scenario.settings.on_violation == "stop"

    @property
    def crashed(self) -> set[int]:
        """The vehicles of the violations that began in the last period."""
        begun = self._stepper.world.registers[0].violations[self._earlier_violations :]
        return {vehicle for violation, _ in begun for vehicle in violation.vehicles}

    @property
    def shielded(self) -> set[int]:
        """The vehicles whose shield changed their command in the last period."""
        vehicles: set[int] = set()
        for turn in (each.turn for each in self._driver.agent.pipelines):
            if turn and turn.shielded is not None:
                vehicles.update(turn.ids[np.isfinite(turn.shielded)].tolist())
        return vehicles
