"""Saves and restores an agent vehicle by vehicle, so that any other grouping of them can go on."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.controllers.users import UsersClass
from lanefree.agents.pipeline.agent import Agent, Pipeline
from lanefree.agents.stage import Memory
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError, RunError
from lanefree.checkpoints import pickling
from lanefree.checkpoints.surroundings import modules_behind, shared_values
from lanefree.protocol.messages import Observations
from lanefree.results.reads import MISSING, WRITTEN, Reads, is_installed, noting_files, present
from lanefree.usercode import describe_exception


class _Saved(NamedTuple):
    memories: list[Memory]
    controllers: dict[int, bytes]
    reads: Reads
    notes: list[str]


def refuse_changed(saved: Sequence[bytes]) -> None:
    """Raises InputError if something that the controllers had read is different now."""
    for part in saved:
        _check_reads(pickling.loads(part, {}).reads)


def _check_reads(reads: Reads) -> None:
    for name, digest in reads.items():
        # One that is missing may lie on another node. A controller that needs it here fails by itself.
        if digest != WRITTEN and present(name) not in (digest, MISSING):
            raise InputError(
                f"the {name}, which the controller uses, has changed since the checkpoint, so the run cannot resume. "
                "Restore it, or start a new run."
            )


def _users(agent: Agent) -> Iterator[tuple[Pipeline, UsersClass]]:
    return ((each, each.stages[0]) for each in agent.pipelines if isinstance(each.stages[0], UsersClass))


def _shared(pipeline: Pipeline, stage: UsersClass) -> dict[str, Any]:
    """What a restored controller gets anew, with its modules where pickle looks for them."""
    if stage.modules:
        stage.modules.show()
    known = pipeline.known
    return {
        "known": known,
        "road": known.road,
        "geometry": known.road.geometry,
        "fleet": known.fleet,
        "class": stage.kind,
    }


def _dumped(stage: UsersClass, vehicle: int, shared: dict[str, Any], trial: bool = False) -> bytes:
    instance = stage.instances[vehicle]
    try:
        data = pickling.dumps(instance, shared)
        if trial:
            pickling.loads(data, shared)
    except Exception as error:
        where = ""
        for name, value in getattr(instance, "__dict__", {}).items():
            try:
                pickling.loads(pickling.dumps(value, shared | {"self": instance}), shared | {"self": instance})
            except Exception:
                where = where or f" because of self.{name}"
        raise RunError(
            f"vehicle {vehicle}: its controller {stage.code} cannot be saved{where} ({describe_exception(error)}). "
            "Give the class a __getstate__ that leaves that out and a __setstate__ that makes it again, or run "
            "without --checkpoint."
        ) from None
    return data


class Keeper:
    """`saved` is what all the agents of a run gave at its last checkpoint."""

    def __init__(self, saved: Sequence[bytes]) -> None:
        self._saved, self._reads = saved, Reads()
        self._tried: set[UsersClass] = set()
        self._first_values: dict[UsersClass, dict[str, bytes]] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Around all that runs a user's code."""
        with noting_files(self._reads):
            yield

    def restore(self, agent: Agent) -> None:
        self._first_values = {stage: shared_values(stage.kind) for _, stage in _users(agent)}
        parts: list[_Saved] = [pickling.loads(part, {}) for part in self._saved]
        memories, merged, self._saved = [memory for part in parts for memory in part.memories], {}, ()
        for name in {name for memory in memories for name in memory}:
            rows = np.concatenate([memory[name] for memory in memories if name in memory])
            merged[name] = rows[np.argsort(rows[:, 0], kind="stable")]
        for pipeline in agent.pipelines:
            pipeline.load(merged)
        controllers = {vehicle: data for part in parts for vehicle, data in part.controllers.items()}
        for part in parts:
            _check_reads(part.reads)
            self._reads |= part.reads
            agent.notes |= dict.fromkeys(part.notes)
        for pipeline, stage in _users(agent):
            shared = _shared(pipeline, stage)
            for vehicle in pipeline.turn.ids.tolist() if pipeline.turn else ():
                try:
                    with self.watching():
                        stage.instances[vehicle] = pickling.loads(controllers[vehicle], shared)
                except Exception as error:
                    why = describe_exception(error)
                    raise RunError(
                        f"vehicle {vehicle}: its controller {stage.code} cannot be restored: {why}"
                    ) from None

    def act(self, agent: Agent, observations: Observations) -> Floats:
        """One period. A controller that cannot be saved is named after its first, and not at a checkpoint."""
        with self.watching():
            commands = agent.act(observations)
        for pipeline, stage in _users(agent):
            if stage.instances and stage not in self._tried:
                self._tried.add(stage)
                _dumped(stage, next(iter(stage.instances)), _shared(pipeline, stage), trial=True)
        return commands

    def save(self, agent: Agent) -> bytes:
        controllers, reads = dict[int, bytes](), self._reads
        for pipeline, stage in _users(agent):
            shared, first = _shared(pipeline, stage), self._first_values[stage]
            controllers |= {vehicle: _dumped(stage, vehicle, shared) for vehicle in stage.instances}
            for path in modules_behind(stage.kind):
                reads.setdefault(f"module {path}", present(f"module {path}"))
            if changed := [name for name, value in shared_values(stage.kind).items() if first.get(name) != value]:
                note = (
                    f"{changed[0]} changes as the run goes, and a checkpoint holds only what is on a controller's "
                    "self. Unless it is a mere cache, a resumed run will differ."
                )
                agent.notes[note] = None
        # A relative path is found again, since a run resumes in the same working folder.
        reads = {
            name: digest for name, digest in reads.items() if not is_installed(os.path.abspath(name.split(" ", 1)[1]))
        }
        return pickling.dumps(
            _Saved([each.save() for each in agent.pipelines], controllers, reads, list(agent.notes)), {}
        )
