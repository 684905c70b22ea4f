"""A run that its user steps."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lanefree.agents.controllers.commands import read_command, read_message
from lanefree.agents.controllers.interface import Observation, observations_in
from lanefree.agents.knowledge import Knowledge
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError, RunError
from lanefree.base.progress import silent
from lanefree.checkpoints import pickling
from lanefree.checkpoints.keeper import Keeper
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.running import claim_folder, result_of
from lanefree.engines.stepping.local import LocalDriver
from lanefree.engines.stepping.stepper import Job, Stepper
from lanefree.protocol.commands import is_valid
from lanefree.protocol.exchange import name_vehicles
from lanefree.protocol.tables import MESSAGE
from lanefree.reports.result import Result
from lanefree.scenarios.building import load
from lanefree.scenarios.scenario import ScenarioLike

_BY_HAND = "Some commands were given through Simulation.step, so running this scenario does not repeat the run."
#: The attributes that `Simulation._open` makes.
_REBUILT = ("_job", "_driver", "_keeper", "_stepper", "_resources", "_known")


class Simulation:
    """A run in this process, one period at a time. The arguments are those of `lanefree.run`.

    A copy, by `copy.deepcopy` or `pickle`, goes on with the same bits. It keeps its tables in memory.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        timeout: float = TIMEOUT,
    ) -> None:
        job = Job(load(scenario), None if out is None else Path(out), timeout)
        self._result: Result | None = None
        self._ended_at: float | None = None
        self._open(job, overwrite, [])

    def _open(self, job: Job, overwrite: bool, saved_agents: list[bytes]) -> None:
        with ExitStack() as stack:
            self._job = stack.enter_context(claim_folder(job, overwrite, silent))
            self._driver = LocalDriver(job.scenario, Interrupts(), job.timeout, threaded=True)
            self._keeper = Keeper(saved_agents)
            self._keeper.restore(self._driver.agent)
            self._stepper = stack.enter_context(closing(Stepper(self._job, self._driver.details)))
            self._resources = stack.pop_all()
        self._known = Knowledge(self._driver.agent.welcome)

    def __getstate__(self) -> bytes:
        running = None
        if not self.over:
            try:
                running = replace(self._job, folder=None), self._keeper.save(self._driver.agent), self._stepper.save()
            except RunError as error:
                raise InputError(f"a copy of a simulation is made as a checkpoint is, and {error}") from None
        # What a user's subclass has added is copied as it is.
        plain = {name: value for name, value in vars(self).items() if name not in _REBUILT}
        return pickling.dumps((plain, running), {})

    def __setstate__(self, state: bytes) -> None:
        plain, running = pickling.loads(state, {})
        vars(self).update(plain)
        if running:
            job, agent, stepper = running
            self._open(job, False, [agent])
            self._stepper.load(stepper)

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def over(self) -> bool:
        """Whether the run has reached its duration or a violation that stops it, has failed, or was closed."""
        return self._ended_at is not None

    @property
    def time(self) -> float:
        return self._stepper.world.time if self._ended_at is None else self._ended_at

    def observe(self) -> dict[int, Observation]:
        """What each vehicle is told in this period, by id. It can be called again, and kept."""
        self._check_running("observe")
        turn = self._known.turn(self._stepper.observe())
        self._stepper.pause()
        return {each.vehicle: each for each in observations_in(self._known, turn)}

    def step(self, commands: Mapping[int, Any] | None = None) -> None:
        """Advance one period. These vehicles obey their (acceleration, steering), and the others their controllers.

        Misuse raises InputError and changes nothing. A controller that fails ends the run with RunError.
        """
        self._check_running("step")
        given = self._command_table({} if commands is None else commands)
        if given is not None:
            self._driver.agent.notes[_BY_HAND] = None
        try:
            self._stepper.step(lambda observations: self._driver(observations, given))
        except (KeyboardInterrupt, RunError, OSError) as error:
            self._end(error)
            raise
        if self._stepper.world.over:
            self._end(None)
        else:
            self._stepper.pause()

    def result(self) -> Result:
        """The run's result. Before its end that is the run so far, with the status `interrupted`."""
        if self._result:
            return self._result
        outcome = self._stepper.so_far()
        return Result(outcome.summary, self._job.folder, self._job.scenario, outcome.batches)

    def close(self) -> None:
        """End the run where it is, and complete its folder."""
        if not self.over:
            self._end(None)

    def _end(self, ended_by: BaseException | None) -> None:
        self._ended_at = self.time
        with self._resources:
            try:
                self._result = result_of(self._job, self._stepper.finish(ended_by), silent)
            except RunError as failure:
                self._result = failure.result
                raise

    def _check_running(self, what: str) -> None:
        if self.over:
            raise InputError(f"cannot {what}: the run is over, at t = {self.time:.6g} s. Ask `over` first.")

    def _command_table(self, commands: Any) -> Floats | None:
        if not hasattr(commands, "items"):
            raise InputError(f"step({repr(commands)[:80]}): give a dictionary of ids and (acceleration, steering).")
        if not len(commands):
            return None
        ids = self._stepper.world.roster.ids.tolist()
        rows = {vehicle: row for row, vehicle in enumerate(ids)}
        length = self._known.welcome.message_length
        table = np.full((len(ids), MESSAGE + length), np.nan)
        for vehicle, answer in commands.items():
            if isinstance(vehicle, bool) or vehicle not in rows:
                raise InputError(f"no vehicle has the id {vehicle!r}. On the road now: {name_vehicles(ids)}.")
            command = read_command(answer)
            if command is None or not is_valid(*command):
                raise InputError(
                    f"vehicle {vehicle}: {repr(answer)[:80]} is no command. Give two finite numbers: the "
                    "acceleration, and a steering angle within ±π/2."
                )
            try:
                numbers = [*command, *read_message(answer, length)]
            except ValueError as error:
                raise InputError(f"vehicle {vehicle}: {error}") from None
            table[rows[vehicle], : len(numbers)] = numbers
        return table
