"""The runs of a study, which are done alone or in batches."""

import logging
import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from lanefree.base.errors import InputError, MachineryError, PlacementError, RunError
from lanefree.base.progress import Note, Progress, Report
from lanefree.engines.arguments import check_count
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.ray.placement import Needs, greatest
from lanefree.engines.stepping import capacity
from lanefree.engines.stepping.batches import run_together
from lanefree.engines.stepping.local import run_quietly
from lanefree.results.versions import Environment, environment
from lanefree.scenarios import dotted
from lanefree.scenarios.batches import batch_size, told_complete
from lanefree.scenarios.building import Design, build, design_of, populate
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.source import Source, plain
from lanefree.studies.figures import Row, row_of
from lanefree.usercode.fingerprints import (
    LANEFREE,
    PACKAGES,
    Dependency,
    Fingerprints,
    fingerprint,
    imported_modules,
    recording_inputs,
)

MOST_RUNS = 1_000_000
_DROPS, _EVENTS = "sensing.drops", "events"
#: A cell counts as unplaced if none of so many seeds can be placed, or of those that can be tried in so many seconds.
_SEEDS_TO_PLACE, _SECONDS_TO_PLACE = 200, 20


class Probe(Protocol):
    """Adds a study's own figures to a run's row. It changes nothing in the run."""

    def prepared(self, scenario: Scenario) -> Scenario: ...

    def figures(self, scenario: Scenario, summary: dict[str, Any]) -> Row: ...


class Item(NamedTuple):
    """A run that is to be done."""

    source: int
    changes: dict[str, Any]
    #: How many runs that differ from it only in `seed`, `sensing.drops` and `events` should step together.
    batch_size: int = 1
    probe: Probe | None = None

    def cell(self) -> tuple[Any, ...]:
        own = ("seed", *(key for key in (_DROPS, _EVENTS) if self.changes.get(key) is not None))
        shared = ((key, value) for key, value in self.changes.items() if key not in own)
        values = ((key, value if isinstance(value, str | int | float) else id(value)) for key, value in shared)
        return self.source, self.probe, own, *values


def seed_list(seeds: int | Iterable[int], sources: Sequence[Source] = ()) -> list[int]:
    """A count starts from the seed that was set over the sources' own, if one was."""
    if not isinstance(seeds, Iterable) or getattr(seeds, "ndim", 1) == 0:
        check_count("--seeds", count := plain(seeds), MOST_RUNS)
        firsts = [source.data["seed"] for source in sources if "seed" in source.overridden] or [0]
        if any(first != firsts[0] for first in firsts):
            raise InputError(f"the scenarios set the seeds {firsts}, and all run with the same. Give a list as seeds.")
        return seeds_from(firsts[0], count)
    given = [plain(seed) for seed in islice(seeds, MOST_RUNS + 1)]
    if not given or not all(type(seed) is int and seed >= 0 for seed in given) or len(set(given)) < len(given):
        raise InputError(f"seeds = {given[:10]}: give a count, or different whole numbers from 0.")
    check_count("--seeds", len(given), MOST_RUNS)
    return given


def seeds_from(first: Any, count: int) -> list[int]:
    check_count("--seeds", count, MOST_RUNS)
    if isinstance(first, bool) or not isinstance(first, int | float) or first < 0 or first % 1:
        raise InputError(f"seed = {first!r}: it must be a whole number from 0.")
    return list(range(int(first), int(first) + count))


def number_list(values: Iterable[float], most: int) -> list[float]:
    """The different numbers of an argument, rising. It is empty unless that lists 1 to `most` finite numbers."""
    several = isinstance(values, Iterable) and getattr(values, "ndim", 1) > 0
    given = [plain(each) for each in islice(values, most + 1)] if several else []
    valid = len(given) <= most and all(type(each) in (int, float) and abs(each) < math.inf for each in given)
    return sorted(set(given)) if valid else []


def checked(source: Source, changes: Mapping[str, Any]) -> Scenario:
    """The scenario of a run. Building it also reads its files into the source, to travel with it."""
    scenario = build(source.changed({**changes, "output.every": 0}))
    capacity.check_fits(scenario, None)
    return scenario


def first_placed(source: Source, changes: Mapping[str, Any], seeds: list[int]) -> Scenario:
    """The scenario of a cell, with the first seed that gives a start."""
    errors, deadline = [], time.monotonic() + _SECONDS_TO_PLACE
    for seed in seeds[:_SEEDS_TO_PLACE]:
        try:
            return checked(source, {**changes, "seed": seed})
        except PlacementError as error:
            errors.append(error)
        if time.monotonic() > deadline:
            break
    raise PlacementError(f"{errors[0]}" + f" None of {len(errors)} seeds gave a start." * (len(errors) > 1))


def log_notes(news: Report) -> None:
    """How a study that was called from Python tells what its table does not."""
    if isinstance(news, Note):
        logging.getLogger("lanefree").warning(str(news))


def each_note_once(progress: Progress) -> Progress:
    said: set[Report] = set()

    def tell(news: Report) -> None:
        if news not in said:
            progress(news)
        if isinstance(news, Note):
            said.add(news)

    return tell


class Done(NamedTuple):
    row: Row
    reads: Fingerprints
    seconds: float
    #: What the run remarked beyond its scenario.
    notes: tuple[str, ...] = ()
    #: That of the process which did the run.
    environment: Environment | None = None


def done(result: Done | Exception) -> Done:
    """What a pool yields, which is an error where a process died."""
    return Done(row_of(result), {}, 0.0) if isinstance(result, Exception) else result


def batches_of(items: Sequence[Item | list[Dependency]], workers: int) -> Iterator[list[int]]:
    """The indexes of the items that go into each task. Batches are made smaller if some workers would have none."""
    most = math.ceil(len(items) / workers)
    for _, group in groupby(enumerate(items), lambda pair: pair[1].cell() if isinstance(pair[1], Item) else pair[0]):
        indexes = [index for index, _ in group]
        size = min(getattr(items[indexes[0]], "batch_size", 1), most)
        yield from (part.tolist() for part in np.array_split(indexes, math.ceil(len(indexes) / size)))


@dataclass(frozen=True)
class Trial:
    """Does the runs of one cell. Given a list of names instead, it looks at what a run would find under them."""

    sources: Sequence[Source]
    timeout: float

    def needs(self, items: Sequence[Item | list[Dependency]]) -> Needs:
        """The `controller.resources` of a task."""
        item = items[0]
        data = (self.sources[item.source].changed(item.changes) if isinstance(item, Item) else self.sources[0]).data
        keys = "controller.resources", "vehicles.types.*.controller.resources"
        return greatest(table for key in keys for _, table in dotted.find(data, key))

    def __call__(self, interrupts: Interrupts, items: Sequence[Any]) -> list[Done]:
        if not isinstance(items[0], Item):
            return [Done({}, {name: fingerprint(name) for name in items[0]}, 0.0)]
        source, began = self.sources[items[0].source], time.monotonic()
        reads = {each: fingerprint(each) for each in (LANEFREE, PACKAGES)}
        built = _built(source, items)
        scenarios = [each for each in built if isinstance(each, Scenario)]
        users_code = any(scenario.code for scenario in scenarios)
        with recording_inputs(reads) if users_code else nullcontext():
            outcomes = iter(self._summaries(scenarios, interrupts))
        if users_code:
            reads |= {each: fingerprint(each) for each in imported_modules(source.files)}
        seconds = (time.monotonic() - began) / len(items)
        results, here = [], environment()
        for item, each in zip(items, built, strict=True):
            outcome = next(outcomes) if isinstance(each, Scenario) else each
            if isinstance(outcome, Exception):
                results.append(done(outcome))
            else:
                notes = tuple(note for note in outcome["notes"] if note not in getattr(each, "notes", ()))
                own = item.probe.figures(each, outcome) if item.probe and isinstance(each, Scenario) else {}
                results.append(Done(row_of(outcome) | own, reads, seconds, notes, here))
        return results

    def _summaries(self, scenarios: list[Scenario], interrupts: Interrupts) -> list[dict[str, Any] | Exception]:
        """Each run's summary, or the error that came before it had one."""
        if len(scenarios) > 1 and all(batch_size(scenario) > 1 for scenario in scenarios):
            told = [told_complete(scenario) for scenario in scenarios]
            if not all(alike := [each == told[0] for each in told]):
                parts = [[each for each, same in zip(scenarios, alike, strict=True) if same == side] for side in (0, 1)]
                summaries = [iter(self._summaries(part, interrupts)) for part in parts]
                return [next(summaries[same]) for same in alike]
            try:
                return [*run_together(scenarios, self.timeout, interrupts)]
            except MachineryError:
                pass  # A controller hangs, and halving the batch would wait for it again and again.
            except (InputError, RunError):
                # A run that fails is found by halving, and then fails alone.
                halves = scenarios[: len(scenarios) // 2], scenarios[len(scenarios) // 2 :]
                return [summary for half in halves for summary in self._summaries(half, interrupts)]
        return [self._alone(scenario, interrupts) for scenario in scenarios]

    def _alone(self, scenario: Scenario, interrupts: Interrupts) -> dict[str, Any] | Exception:
        try:
            return run_quietly(scenario, self.timeout, interrupts).summary
        except (InputError, RunError) as error:
            return error


def _built(source: Source, items: Sequence[Item]) -> list[Scenario | Exception]:
    """The scenario of each run of one cell, or the error that it gives."""
    built: list[Scenario | Exception] = []
    designs: dict[int, Design] = {}
    fits = False
    for item in items:
        try:
            if (events := id(item.changes.get(_EVENTS))) not in designs:
                designs[events] = design_of(source.changed({**item.changes, "output.every": 0}))
            design = designs[events]
            own = design if item.changes.get(_DROPS) is None else design.with_drops(item.changes[_DROPS])
            scenario = populate(own.with_seed(item.changes["seed"]))
            # Asking for the free memory takes as long as a small run, and the runs of a batch are alike.
            if not fits:
                capacity.check_fits(scenario, None)
                fits = True
            built.append(item.probe.prepared(scenario) if item.probe else scenario)
        except (InputError, RunError) as error:
            built.append(error)
    return built
