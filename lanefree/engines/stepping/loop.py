"""The loop of a run, which every engine shares."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from lanefree.model.arrays import Floats, Ints
from lanefree.model.errors import MachineryError, RunError
from lanefree.protocol.exchange import REJECTIONS
from lanefree.protocol.messages import Observations
from lanefree.results.recorder import Recorder
from lanefree.results.recording import Batches
from lanefree.scenarios.scenario import Scenario
from lanefree.world.world import World

#: Returns the commands for some observations, and the vehicles whose command did not come in time.
Driver = Callable[[Observations], tuple[Floats, Ints | None]]
#: Is told the simulated time, or a remark for the user.
Progress = Callable[[float | str], None]


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    folder: Path | None
    timeout: float
    realtime: bool = False


class Outcome(NamedTuple):
    summary: dict[str, Any]
    batches: Batches | None  # the tables, if there is no folder
    cause: BaseException | None = None  # what a user's code raised, if that was in this process


def engine_details(engine: str, processes: dict[str, Any]) -> dict[str, Any]:
    """An engine's part of the summary, before a server adds to it."""
    return {
        "engine": engine,
        "processes": {"world": None, "connections": 0, "encrypted": False, "actors": [], "nodes": []} | processes,
        "rejected_messages": dict.fromkeys((*REJECTIONS, "disconnected"), 0),
        "realtime": None,
    }


def simulate(
    job: Job,
    driver: Driver,
    details: Callable[[], dict[str, Any]],
    each_step: Callable[[float], None],
    prepare: Callable[[], None] = lambda: None,
    finishing: Callable[[], None] = lambda: None,
) -> Outcome:
    """Run to the end, or until a callback raises RunError or KeyboardInterrupt. What was simulated is kept."""
    world, recorder, cause = World(job.scenario), None, None
    try:
        recorder = Recorder(world, job.folder, details)
        try:
            prepare()
            _advance(world, recorder, driver, each_step)
            status, error = "violation" if world.violation else "ok", None
        except KeyboardInterrupt:
            status, error = "interrupted", None
        except RunError as failure:
            status, error, cause = "failed", failure, failure.__cause__
        finishing()
        summary = recorder.finish(status, error)
    except OSError as failure:
        raise MachineryError(
            f"cannot write to {job.folder} at t = {world.time:.6g} s: {failure.strerror or failure}. What was "
            "written stays readable. Free some space, or raise output.every."
        ) from None
    finally:
        if recorder:
            recorder.abandon()
    batches = None if job.folder else {name: table.batches for name, table in recorder.tables.items()}
    return Outcome(summary, batches, cause)


def _advance(world: World, recorder: Recorder, driver: Driver, each_step: Callable[[float], None]) -> None:
    while not world.over:
        step, time, state = world.step, world.time, world.state
        each_step(time)
        observations = world.observe()
        recorder.observed(observations)
        segments = world.advance(*driver(observations))
        recorder.moved(step, time, state, segments[0].controls)
