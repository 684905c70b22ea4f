"""One run of a study."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from lanefree.base.errors import InputError, PlacementError, RunError
from lanefree.base.progress import Note, Progress, Report
from lanefree.engines.arguments import check_count
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.ray.placement import Needs, greatest
from lanefree.engines.stepping import capacity
from lanefree.engines.stepping.local import run_quietly
from lanefree.scenarios import dotted
from lanefree.scenarios.building import build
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
#: A cell counts as unplaced if none of so many seeds can be placed, or of those that can be tried in so many seconds.
_SEEDS_TO_PLACE, _SECONDS_TO_PLACE = 200, 20
#: The index of a source, and changes to it.
Item = tuple[int, dict[str, Any]]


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


def checked(source: Source, changes: Mapping[str, Any]) -> Scenario:
    """The scenario of a run. Building it also reads its files into the source, to travel with it."""
    scenario = build(source.changed(changes).changed({"output.every": 0}))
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


def done(result: Done | Exception) -> Done:
    """What a pool yields, which is an error where a process died."""
    return Done(row_of(result), {}, 0.0) if isinstance(result, Exception) else result


@dataclass(frozen=True)
class Trial:
    """Does a run. Given a list of names instead, it looks at what a run would find under them."""

    sources: Sequence[Source]
    timeout: float

    def needs(self, item: Item | list[Dependency]) -> Needs:
        """The `controller.resources` of a run's task."""
        data = (self.sources[0] if isinstance(item, list) else self.sources[item[0]].changed(item[1])).data
        keys = "controller.resources", "vehicles.types.*.controller.resources"
        return greatest(table for key in keys for _, table in dotted.find(data, key))

    def __call__(self, interrupts: Interrupts, item: Item | list[Dependency]) -> Done:
        if isinstance(item, list):
            return Done({}, {name: fingerprint(name) for name in item}, 0.0)
        source, began = self.sources[item[0]], time.monotonic()
        reads = {each: fingerprint(each) for each in (LANEFREE, PACKAGES)}
        try:
            scenario = checked(source, item[1])
            with recording_inputs(reads) if scenario.code else nullcontext():
                summary = run_quietly(scenario, self.timeout, interrupts).summary
        except (InputError, RunError) as error:
            return done(error)
        if scenario.code:
            reads |= {each: fingerprint(each) for each in imported_modules(source.files)}
        notes = tuple(note for note in summary["notes"] if note not in scenario.notes)
        return Done(row_of(summary), reads, time.monotonic() - began, notes)
