"""The step of a run. The engines, the audit and `Simulation` all take this one."""

import errno
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import DiskError, RunError
from lanefree.base.heap import keep_heap
from lanefree.checkpoints import pickling, store
from lanefree.model.motion.past import Segment
from lanefree.protocol.exchange import REJECTIONS
from lanefree.protocol.messages import Observations
from lanefree.results.recorder import Earlier, Recorder
from lanefree.results.recording import Batches
from lanefree.results.tallies import Tallies
from lanefree.results.timing import run_clock
from lanefree.scenarios.scenario import Scenario
from lanefree.world.world import World

#: A driver returns the commands for some observations, and the vehicles whose command did not come in time.
Driver = Callable[[Observations], tuple[Floats, Ints | None]]


@dataclass(frozen=True)
class Job:
    """A run that an engine is to do."""

    scenario: Scenario
    folder: Path | None
    timeout: float
    realtime: bool = False
    #: The seconds of wall time between checkpoints. If it is set, the run goes on from what its folder holds.
    checkpoint: float | None = None
    #: The summary lists each time that the run went back to a checkpoint, and why.
    restarts: tuple[dict[str, Any], ...] = ()


class Outcome(NamedTuple):
    summary: dict[str, Any]
    batches: Batches | None  # the tables, if there is no folder
    error: RunError | None = None  # why the run failed, if it did


def engine_details(engine: str, processes: dict[str, Any]) -> dict[str, Any]:
    """An engine's part of the summary, before a server adds to it."""
    return {
        "engine": engine,
        "processes": {"world": None, "connections": 0, "encrypted": False, "actors": [], "nodes": []} | processes,
        "rejected_messages": dict.fromkeys((*REJECTIONS, "disconnected"), 0),
        "realtime": None,
    }


class Stepper:
    """A world and its recorder. `details` returns the engine's part of the summary."""

    def __init__(self, job: Job, details: Callable[[], dict[str, Any]] = dict, plan: bytes | None = None) -> None:
        keep_heap()

        def all_details() -> dict[str, Any]:
            found = details()
            return found | {"processes": found.get("processes", {}) | {"restarts": list(job.restarts)}}

        self._folder, self.world, earlier = job.folder, World(job.scenario), None
        self._held = ExitStack()
        self._not_copied = {"scenario": job.scenario, "details": all_details}
        self._seen: Observations | None = None
        self._paused: float | None = None
        self._warm = False
        try:
            if job.checkpoint and job.folder:
                self._held.enter_context(store.take_over(job.folder))
                earlier = self._restore(store.read_checkpoint(job.folder))
            self._recorder = Recorder(self.world, job.folder, all_details, plan, earlier)
        except BaseException as error:
            self._held.close()
            raise self._cannot_write(error) if isinstance(error, OSError) else error from None

    def _restore(self, checkpoint: store.Checkpoint | None) -> Earlier:
        if checkpoint is None:
            return Earlier(Tallies(self.world.scenario, self.world.registers[0]), {}, 0.0)
        self.world, tallies = pickling.loads(checkpoint.world, {"scenario": self.world.scenario})
        return Earlier(tallies, checkpoint.rows, checkpoint.seconds)

    def write_checkpoint(self, agents: list[bytes]) -> None:
        """Write a checkpoint with the agents' saved states. Call this only between two periods."""
        assert self._folder and self._seen is None
        tallies, rows, seconds = self._recorder.so_far()
        world = pickling.dumps((self.world, tallies), {"scenario": self.world.scenario})
        store.write_checkpoint(self._folder, store.Checkpoint(self.world.time, seconds, rows, world, agents))

    def save(self) -> bytes:
        """Return the world and all that was recorded, for a copy of this run."""
        self._count_pause()
        return pickling.dumps((self.world, self._recorder, self._seen), self._not_copied)

    def load(self, saved: bytes) -> None:
        """Become a copy of the run that was saved. This one must have no folder."""
        self.world, self._recorder, self._seen = pickling.loads(saved, self._not_copied)

    def observe(self) -> Observations:
        """This period's observations. Their tables last until the next period's."""
        self._count_pause()
        self._paused = None
        if self._seen is None:
            self._seen = self.world.observe()
            self._recorder.observed(self._seen)
        return self._seen

    def step(self, driver: Driver, waited: Callable[[], float] = float) -> list[Segment]:
        """Advance one period, and return how the vehicles moved.

        `waited` returns for how many seconds of the driver's last call no controller was computing.
        """
        step, when, seen = self.world.step, self.world.time, self.observe()
        began = run_clock.now()
        try:
            commands, late = driver(seen)
        finally:
            seconds = run_clock.now() - began
            # In the first call an agent may still be starting up, which more machines would not shorten.
            waiting = waited() if self._warm else seconds
            self._recorder.spent(seconds - waiting, waiting)
            self._warm = True
        segments = self.world.advance(commands, late)
        self._seen = None
        self._recorder.moved(step, when, commands, segments)
        return segments

    def pause(self) -> None:
        """Count the time until the next `observe` or `step` as waiting."""
        self._paused = run_clock.now()

    def _count_pause(self) -> None:
        """Count a pause as far as it has gone."""
        if self._paused is not None:
            self._recorder.spent(waiting=run_clock.now() - self._paused)
            self.pause()

    def so_far(self) -> Outcome:
        self._count_pause()
        return self._outcome(self._recorder.save())

    def finish(self, ended_by: BaseException | None = None) -> Outcome:
        """Complete the record: of a whole run, or of one that a RunError, an OSError or Ctrl-C has ended."""
        self._count_pause()
        if isinstance(ended_by, OSError):
            return self._give_up(ended_by)
        failure = ended_by if isinstance(ended_by, RunError) else None
        if failure:
            status = "failed"
        elif not self.world.over:
            status = "interrupted"
        else:
            status = "violation" if self.world.violation else "ok"
        try:
            return self._outcome(self._recorder.finish(status, failure), failure)
        except OSError as error:
            return self._give_up(error)

    def _give_up(self, error: OSError) -> Outcome:
        failure = self._cannot_write(error)
        return self._outcome(self._recorder.give_up(failure), failure)

    def close(self) -> None:
        self._recorder.close()
        self._held.close()

    def _outcome(self, summary: dict[str, Any], error: RunError | None = None) -> Outcome:
        return Outcome(summary, self._recorder.batches(), error)

    def _cannot_write(self, error: OSError) -> DiskError:
        fix = "Free some space, or raise output.every."
        if error.errno in (errno.EMFILE, errno.ENFILE):
            fix = "Allow more open files, as with `ulimit -n 4096`."
        elif error.errno == errno.EIO:
            fix = "Check the disk, and that nothing else writes there."
        return DiskError(
            f"cannot write to {self._folder} at t = {self.world.time:.6g} s: {error.strerror or error}. What was "
            f"written stays readable. {fix}"
        )


def simulate(
    job: Job,
    driver: Driver,
    details: Callable[[], dict[str, Any]],
    each_step: Callable[[float], None],
    prepare: Callable[[], None] = lambda: None,
    finishing: Callable[[], None] = lambda: None,
    saved: Callable[[], list[bytes]] = list,
    waited: Callable[[], float] = float,
) -> Outcome:
    """Run to the end, or until a callback raises RunError or KeyboardInterrupt. What was simulated is kept.

    `prepare` is called once the folder is open, `each_step` before each period, and `finishing` before the record
    is completed. `saved` returns the agents' part of a checkpoint. `waited` is as for `Stepper.step`.
    """
    with closing(Stepper(job, details)) as stepper:
        ended_by = None
        try:
            prepare()
            due = time.monotonic() + (job.checkpoint or 0.0)
            while not stepper.world.over:
                try:
                    each_step(stepper.world.time)
                except KeyboardInterrupt:
                    if job.checkpoint:
                        with suppress(RunError):  # The checkpoint before this one then stands.
                            stepper.write_checkpoint(saved())
                    raise
                stepper.step(driver, waited)
                if job.checkpoint and time.monotonic() > due and not stepper.world.over:
                    stepper.write_checkpoint(saved())
                    due = time.monotonic() + job.checkpoint
        except (KeyboardInterrupt, RunError, OSError) as error:
            ended_by = error
        finishing()
        return stepper.finish(ended_by)


def saved_agents(job: Job) -> list[bytes]:
    """The agents' part of the checkpoint from which a job goes on."""
    checkpoint = store.read_checkpoint(job.folder) if job.checkpoint and job.folder else None
    return checkpoint.agents if checkpoint else []
