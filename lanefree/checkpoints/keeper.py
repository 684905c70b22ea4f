"""Saves and restores an agent vehicle by vehicle, so that any other grouping of them can go on."""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

import numpy as np

from lanefree.agents.controllers.users import UsersClass
from lanefree.agents.pipeline.agent import Agent, Pipeline
from lanefree.agents.stage import Memory
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError, RunError
from lanefree.checkpoints import pickling
from lanefree.protocol.messages import Observations
from lanefree.usercode import describe_exception
from lanefree.usercode.copies import digest_of
from lanefree.usercode.fingerprints import MISSING, WRITTEN, Dependency, Fingerprints, fingerprint, recording_inputs
from lanefree.usercode.imports import is_installed
from lanefree.usercode.objects import modules_behind, shared_values


class _Saved(NamedTuple):
    memories: list[Memory]
    controllers: dict[int, bytes]
    inputs: Fingerprints
    notes: list[str]


def refuse_changed(saved: Sequence[bytes]) -> None:
    """Raise InputError if something that the controllers had read is different now."""
    for part in saved:
        _check_inputs(pickling.loads(part, {}).inputs)


def _check_inputs(inputs: Fingerprints) -> None:
    for dependency, digest in inputs.items():
        # One that is missing may lie on another node. A controller that needs it here fails by itself.
        if digest != WRITTEN and fingerprint(dependency) not in (digest, MISSING):
            raise InputError(
                f"the {dependency}, which the controller uses, has changed since the checkpoint, so the run cannot "
                "resume. Restore it, or start a new run."
            )


def _users(agent: Agent) -> Iterator[tuple[Pipeline, UsersClass]]:
    return ((each, stage) for each in agent.pipelines if (stage := each.stage(UsersClass)))


def _shared(pipeline: Pipeline, stage: UsersClass) -> dict[str, Any]:
    """The objects that a restored controller gets anew. This also puts its modules where pickle looks for them."""
    if stage.modules:
        stage.modules.activate()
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


def _shared_digests(stage: UsersClass) -> dict[str, str]:
    """A digest of each value that the instances share, and that a checkpoint therefore lacks."""
    digests = {}
    for name, value in shared_values(stage.kind).items():
        with suppress(Exception):
            digests[name] = digest_of(pickle.dumps(value))
    return digests


class Keeper:
    """Saves and restores one agent. `saved` is what all the agents of the run gave at its last checkpoint."""

    def __init__(self, saved: Sequence[bytes]) -> None:
        self._saved = saved
        self._inputs: Fingerprints = {}
        self._tried: set[UsersClass] = set()
        self._first_values: dict[UsersClass, dict[str, str]] = {}

    def watching(self) -> AbstractContextManager[None]:
        """Record what is read. All calls of a user's code belong inside this."""
        return recording_inputs(self._inputs)

    def restore(self, agent: Agent) -> None:
        self._first_values = {stage: _shared_digests(stage) for _, stage in _users(agent)}
        parts: list[_Saved] = [pickling.loads(part, {}) for part in self._saved]
        self._saved = ()
        memories = [memory for part in parts for memory in part.memories]
        merged = {}
        for name in {name for memory in memories for name in memory}:
            rows = np.concatenate([memory[name] for memory in memories if name in memory])
            merged[name] = rows[np.argsort(rows[:, 0], kind="stable")]
        for pipeline in agent.pipelines:
            pipeline.load(merged)
        controllers = {vehicle: data for part in parts for vehicle, data in part.controllers.items()}
        for part in parts:
            _check_inputs(part.inputs)
            self._inputs |= part.inputs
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
        """Act for one period. A controller that cannot be saved is named after its first, long before a checkpoint."""
        with self.watching():
            commands = agent.act(observations)
        for pipeline, stage in _users(agent):
            if stage.instances and stage not in self._tried:
                self._tried.add(stage)
                _dumped(stage, next(iter(stage.instances)), _shared(pipeline, stage), trial=True)
        return commands

    def save(self, agent: Agent) -> bytes:
        controllers: dict[int, bytes] = {}
        for pipeline, stage in _users(agent):
            shared = _shared(pipeline, stage)
            first = self._first_values[stage]
            controllers |= {vehicle: _dumped(stage, vehicle, shared) for vehicle in stage.instances}
            for path in modules_behind(stage.kind):
                module = Dependency("module", path)
                self._inputs.setdefault(module, fingerprint(module))
            if changed := [name for name, value in _shared_digests(stage).items() if first.get(name) != value]:
                note = (
                    f"{changed[0]} changes as the run goes, and a checkpoint holds only what is on a controller's "
                    "self. Unless it is a mere cache, a resumed run will differ."
                )
                agent.notes[note] = None
        # A run resumes in the same working folder, so relative paths hold. Variables differ from job to job.
        inputs = {
            each: digest
            for each, digest in self._inputs.items()
            if each.kind != "variable" and not is_installed(each.name)
        }
        memories = [pipeline.save() for pipeline in agent.pipelines]
        return pickling.dumps(_Saved(memories, controllers, inputs, list(agent.notes)), {})
