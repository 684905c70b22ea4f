"""`lanefree.explain`: what it accepts, what it returns, and the folder that it leaves."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress
from lanefree.engines.arguments import check_count, check_engine, check_seconds
from lanefree.engines.processes import TIMEOUT
from lanefree.engines.running import run as run_scenario
from lanefree.reports.result import Result, open_run
from lanefree.results.files import contents
from lanefree.results.folder import REPORT, SUMMARY
from lanefree.results.recording import scenario_of
from lanefree.results.versions import add_versions, environment, read_versions
from lanefree.scenarios.batches import batch_size
from lanefree.scenarios.building import build, load, source_of
from lanefree.scenarios.scenario import Scenario, ScenarioLike
from lanefree.scenarios.source import Source, bundled_names
from lanefree.studies import store
from lanefree.studies.explain import words
from lanefree.studies.explain.faults import DROPS, LOSS, ONLY_DROPS, TRACE, faults_of, where_set
from lanefree.studies.explain.losses import Heard, Message, Violation, listen, outages
from lanefree.studies.explain.search import Case, Question
from lanefree.studies.grid import Grid
from lanefree.studies.outputs import RUNS
from lanefree.studies.rounds import Outcome, run_rounds
from lanefree.studies.trials import MOST_RUNS, log_notes

SEARCH, TABLE, PICTURE, TEXT = "search", "drops.csv", "explanation", "explanation.txt"
#: While the set is shrunk, a run goes on for so many seconds after the violation's time.
_AFTER = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What `lanefree.explain` returns. Print it for the finding in words."""

    #: Faults, by their keys, that together give the violation, and of which none can be spared.
    needed: list[str]
    #: The faults that each give it alone.
    sufficient: list[str]
    #: The lost messages that are left: `observer`, `target`, `start`, `end` and `count`.
    drops: pd.DataFrame
    #: It repeats the violation with these alone, and `result` is its run.
    scenario: Scenario
    result: Result
    #: Whether whole runs have shown that no single fault or message can be spared.
    minimal: bool
    runs: int
    text: str
    warnings: list[str]

    def __repr__(self) -> str:
        return "\n".join([self.text, *(f"warning: {warning}" for warning in self.warnings)])


def explain(
    run: Result | ScenarioLike,
    runs: int = 2000,
    out: str | os.PathLike[str] | None = None,
    *,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> Explanation:
    """The faults and the lost messages that a run's first violation needed. The search makes at most `runs` runs.

    `run` is a result, a run's folder, or a scenario that crashes. With a folder `out`, the scenario, a table, a figure
    and a replay are written there, and an interrupted search goes on where it stopped.
    """
    source, recorded = subject_of(run)
    found = explain_run(source, recorded, runs, None if out is None else Path(out), engine, address, timeout, log_notes)
    for warning in found.warnings:
        log_notes(Note(warning))
    return found


def subject_of(run: Result | ScenarioLike) -> tuple[Source, Violation | None]:
    """The scenario, and the violation that was recorded, if this is a run."""
    if not isinstance(run, Result | Scenario | str | os.PathLike):
        raise InputError(f"explain takes a result, a run's folder or a scenario, and not {type(run).__name__}.")
    if isinstance(run, Scenario):
        return source_of(run), None
    if not isinstance(run, Result):
        if run not in bundled_names() and os.path.isfile(Path(run).expanduser() / store.MANIFEST):
            raise InputError(f"{run} holds many runs. Repeat one with its `rerun` command in {RUNS}, and explain that.")
        if run in bundled_names() or not os.path.isfile(Path(run).expanduser() / SUMMARY):
            return Source.open(run), None
        run = open_run(run)
    summary = run.summary
    if not summary["violation"]:
        state = "was safe" if summary["status"] == "ok" else f"had no violation before it ended as {summary['status']}"
        raise InputError(f"this run {state}, so there is nothing to explain. Give one with a violation.")
    if summary.get("realtime"):
        raise InputError(
            "a run in real time does not repeat, since its commands were late by the clock. Run it without --realtime, "
            "with actuation.delay or actuation.loss in place of the lateness."
        )
    scenario = scenario_of(run)
    # A scenario that was only opened to be looked at has none of its code, so its source is built again.
    return source_of(scenario), Violation.of(summary["violation"])


def explain_run(
    source: Source,
    recorded: Violation | None,
    limit: int,
    folder: Path | None,
    engine: str,
    address: str | None,
    timeout: float,
    progress: Progress,
) -> Explanation:
    check_count("--runs", limit, MOST_RUNS)
    check_engine(engine, address=address)
    check_seconds("--timeout", timeout)
    folder = folder and folder.expanduser()
    if folder and folder.exists() and not (folder / SEARCH).is_dir() and (not folder.is_dir() or contents(folder)):
        raise InputError(f"{folder} already holds other files. Nothing was changed. Choose another --out.")
    scenario = build(source)
    heard = listen(scenario, timeout, progress)
    violation = _checked(heard.violation, recorded)
    question = _question(scenario, violation, heard, limit)
    study = {"kind": "explain", "violation": str(violation), "limit": limit}
    grid = Grid([source], {}, [question.seed])
    outcome = run_rounds(
        grid, question, study, folder and folder / SEARCH, _write_runs, engine, address, timeout, progress
    )

    answer, messages = outcome.answer, outcome.answer["messages"]
    case = Case(tuple(answer["faults"]), None if messages is None else tuple(Message(*each) for each in messages))
    progress("running what is left")
    recording = {} if scenario.settings.output.every else {"output.every": None}
    smallest = load(scenario, question.changes(case) | recording)
    result = run_scenario(smallest, "local", timeout=timeout)
    again = result.summary["violation"] and Violation.of(result.summary["violation"])
    if not (again and again.is_like(violation)):
        raise InputError(
            f"the smallest case had the {violation.kind} in the search, and not when it ran again, so runs of this "
            "scenario do not repeat. Take the controller's random numbers from its seed, and let it read no clock."
        )
    needed = _needed(scenario, question, case)
    sentences = [f"The violation: {violation}.", *words.finding(case, needed, answer)]
    if not again.repeats(violation):
        sentences.append(f"With nothing else, it comes at t = {again.time:.6g} s.")
    warnings = words.doubts(case, needed, answer, heard, limit)
    if question.faults and scenario.settings.vehicles.placement == "recoverable":
        warnings.append(
            'vehicles.placement = "recoverable" goes by the faults, so switching one off moves the start too.'
        )
    table = pd.DataFrame(outages(case.messages or ()), columns=[*Message._fields, "count"])
    found = Explanation(
        needed=needed,
        sufficient=answer["sufficient"],
        drops=table.sort_values(["start", "observer", "target"], ignore_index=True),
        scenario=smallest,
        result=result,
        minimal=bool(answer["verified"]) and not answer["verified"]["failed"],
        runs=len(outcome.rows),
        text="\n".join(sentences),
        warnings=warnings,
    )
    if folder:
        progress("drawing")
        _write(folder, found, case, heard, words.title(case, needed, answer))
    return found


def _checked(violation: Violation | None, recorded: Violation | None) -> Violation:
    if recorded and not (violation and violation.repeats(recorded)):
        raise InputError(
            f"this run does not repeat: it had the violation {recorded}, and now has {violation or 'none'}. Its code, "
            "its data or lanefree has changed, a controller is not deterministic, or it was driven from outside. Run "
            "it again, and explain that run."
        )
    if not violation:
        raise InputError(
            "this scenario runs safely with this seed, so there is nothing to explain. Give one that crashes."
        )
    return violation


def _question(scenario: Scenario, violation: Violation, heard: Heard, limit: int) -> Question:
    settings, source = scenario.settings, scenario.source
    cut = math.ceil((violation.time + _AFTER) / settings.period) * settings.period
    return Question(
        violation=violation,
        faults=faults_of(source),
        messages=tuple(heard.messages),
        own_keys=[full for key in (DROPS, ONLY_DROPS) for full in where_set(source, key) if full != key],
        keeps_loss=scenario.shielded or settings.vehicles.placement == "recoverable",
        seed=settings.seed,
        duration=settings.duration,
        # The arrivals of an inflow, and so the ids, go by the duration.
        cut=settings.duration if settings.inflows else min(round(cut, 10), settings.duration),
        batch_size=batch_size(scenario),
        limit=limit,
    )


def _needed(scenario: Scenario, question: Question, case: Case) -> list[str]:
    """The faults of the case, with its messages put down to the faults that lost them in the original run."""
    if case.messages is None:
        return list(case.faults)

    def scripted(message: Message) -> bool:
        made = message.start + 1e-6 * scenario.settings.period
        return any(
            drop.start <= made < drop.end
            and drop.observer in (None, message.observer)
            and drop.target in (None, message.target)
            for drop in scenario.sensing[scenario.types[message.observer]].drops
        )

    by_script = [scripted(message) for message in case.messages]
    names = {*case.faults} - {LOSS} | ({DROPS} if any(by_script) else set())
    if not all(by_script) or not (by_script or TRACE in names):
        names |= {name for name in (LOSS, TRACE) if name in question.faults} or {DROPS}
    return [name for name in question.faults if name in names]


def _write_runs(folder: Path, outcome: Outcome) -> None:
    columns = ["status", "violation_kind", "violation_time", "violation_vehicles", "error", "rerun"]
    store.write_csv(folder / RUNS, pd.DataFrame(outcome.rows, columns=columns))


def _write(folder: Path, found: Explanation, case: Case, heard: Heard, title: str) -> None:
    from lanefree.reports.style import save_for_paper
    from lanefree.studies.explain.picture import plot_explanation

    store.write_copies(folder, found.scenario.files() | {TEXT: f"{found}\n".encode()})
    add_versions(folder, [*read_versions(folder / SEARCH), environment()])
    store.write_csv(folder / TABLE, found.drops)
    picture = plot_explanation(found.result, case.messages or (), heard.messages, title)
    save_for_paper(picture, folder, PICTURE)
    found.result.report(folder / REPORT)
