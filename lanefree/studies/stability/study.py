"""`lanefree.stability`: what it accepts, and the tables and the picture that it leaves."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress
from lanefree.engines.processes import TIMEOUT
from lanefree.scenarios.batches import batch_size
from lanefree.scenarios.building import source_of
from lanefree.scenarios.scenario import Scenario, ScenarioLike
from lanefree.scenarios.source import Source, plain
from lanefree.studies import store
from lanefree.studies.figures import FIGURES, changed_nothing
from lanefree.studies.grid import Grid
from lanefree.studies.margins import steps_between
from lanefree.studies.outputs import GAINS, RUNS, STABILITY
from lanefree.studies.rounds import Outcome, open_rounds, run_rounds
from lanefree.studies.stability.gains import GainProbe, line_of
from lanefree.studies.stability.response import Gain, Response, frequency_of
from lanefree.studies.stability.search import STRETCHES, Frequencies, Swing, rounded
from lanefree.studies.trials import checked, log_notes, number_list

#: In Hz, six to a decade.
_FREQUENCIES = [rounded(each) for each in np.geomspace(0.01, 1, 13)]
_LOWEST, _MOST_FREQUENCIES = 0.001, 200
#: A cycle must have so many periods.
_FEWEST_PERIODS = 4
#: The default amplitude, as a share of the speed.
_GENTLE = 0.01
#: The line gets so many seconds to settle at first, or so many for each vehicle.
_WAIT, _WAIT_FOR_EACH = 120.0, 10.0
#: A run keeps at most so many speeds.
_MOST_SAMPLES = 20_000_000
_OWN_KEYS = ("events", "duration", "on_violation", "output")


def stability(
    scenario: ScenarioLike,
    frequencies: Iterable[float] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    speed: float | None = None,
    amplitude: float | None = None,
    key: str | None = None,
    between: Sequence[float] | None = None,
    tolerance: float | None = None,
    down: bool = False,
    engine: str = "ray",
    address: str | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """Swing the leader's speed, and give a row for each `frequency` in Hz and each following `vehicle`.

    Its `gain` is its swing in speed over that of the one `ahead`. `attrs["peak"]` is the greatest, and
    `attrs["stable"]` says whether none is above 1. That is None if `attrs["reason"]` tells why there is no verdict.

    With a `key` and a range `between`, the rows are for each value tried, and `attrs["margin"]` is the last value up
    to which the line was stable. With a folder `out`, the tables and the Bode plot are written there, and an
    interrupted study goes on where it stopped.
    """
    grid, search = plan_stability(source_of(scenario), frequencies, speed, amplitude, key, between, tolerance, down)
    table = run_stability(grid, search, None if out is None else Path(out), engine, address, timeout, log_notes)
    if reason := table.attrs["reason"]:
        log_notes(Note(f"no verdict: {reason}"))
    for warning in table.attrs["warnings"]:
        log_notes(Note(warning))
    return table


def open_stability(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of `stability`, from the runs that its folder has. An unfinished study has no verdict."""
    return _table(open_rounds(Path(folder).expanduser(), STABILITY))


def plan_stability(
    source: Source,
    frequencies: Iterable[float] | None,
    speed: float | None,
    amplitude: float | None,
    key: str | None,
    between: Sequence[float] | None,
    tolerance: float | None,
    down: bool,
) -> tuple[Grid, Frequencies]:
    if (key is None) != (between is None) or (key is None and (down or tolerance is not None)):
        raise InputError("a search needs both a key and a range, as in: sensing.delay --between 0 1")
    if key and key.partition(".")[0] in _OWN_KEYS:
        raise InputError(f"stability sets {key} itself. Search along another key, such as sensing.delay.")
    seed = checked(source, {}).settings.seed
    steps = steps_between(source, key, between, [seed], tolerance, down)[0] if key and between is not None else None
    ends = [{key: value} for value in (steps.values[0], steps.values[-1])] if key and steps else [{}]
    lines = [_checked_line(checked(source, changes)) for changes in ends]
    swing = _swing(lines, speed, amplitude)
    chosen = _checked_frequencies(frequencies, max(line.settings.period for line in lines))
    longest = swing.changes(chosen[0], STRETCHES[-1], chosen[0])
    for line in lines:
        if (longest["duration"] - longest["output.warmup"]) / line.settings.period * len(line.start) > _MOST_SAMPLES:
            raise InputError(
                f"{len(line.start):,} vehicles at {chosen[0]:g} Hz give more than the limit of {_MOST_SAMPLES:,} "
                "speeds in a run. Lower vehicles.count, or leave out the lowest --frequencies."
            )
    first = swing.changes(chosen[0], 1, chosen[0])
    together = min(batch_size(checked(line.source, first)) for line in lines)
    batch_seconds = together * first["duration"] if together > 1 else 0.0
    grid = Grid([source.changed({"events": None, "on_violation": "stop"})], {}, [seed])
    return grid, Frequencies(swing, chosen, frequencies is None, seed, batch_seconds, key, steps)


def _checked_line(scenario: Scenario) -> Scenario:
    if len(scenario.start) < 2:
        raise InputError("stability needs a leader and a follower. Raise vehicles.count.")
    if scenario.settings.inflows or scenario.exit < math.inf:
        raise InputError(
            "stability needs a line that stays as it is, so a road with no inflows and no end. Start from `wave`, or "
            "set inflows=none and road.length=none."
        )
    return scenario


def _swing(lines: list[Scenario], speed: float | None, amplitude: float | None) -> Swing:
    first = lines[0]
    leader, limit = int(line_of(first)[0]), min(line.road.speed_limit for line in lines)
    swings = (event.swing["mean"] for event in first.events if event.swing and leader in event.vehicles)
    speed = next(swings, float(first.start["speed"][leader])) if speed is None else plain(speed)
    if type(speed) not in (int, float) or not 0 < speed < limit:
        raise InputError(
            f"the leader's speed is {speed!r}. Give --speed, above 0 and below the limit of {limit:g} m/s."
        )
    amplitude = float(f"{_GENTLE * speed:.3g}") if amplitude is None else plain(amplitude)
    room = min(speed, limit - speed)
    if type(amplitude) not in (int, float) or not 1e-4 <= amplitude < room:
        raise InputError(
            f"a swing of {amplitude!r} about {speed:g} m/s must stay between 0 and the limit of {limit:g}. Give an "
            f"--amplitude from 0.0001 to below {room:.4g} m/s, or another --speed."
        )
    wait = max(max(_WAIT, _WAIT_FOR_EACH * len(line.start), line.settings.output.warmup) for line in lines)
    return Swing(float(speed), float(amplitude), wait)


def _checked_frequencies(frequencies: Iterable[float] | None, period: float) -> list[float]:
    highest = 1 / (_FEWEST_PERIODS * period)
    if frequencies is None:
        frequencies = [each for each in _FREQUENCIES if each <= highest]
    given = number_list(frequencies, _MOST_FREQUENCIES)
    if not given or given[0] < _LOWEST or given[-1] > highest:
        raise InputError(
            f"--frequencies: give 1 to {_MOST_FREQUENCIES} numbers from {_LOWEST:g} to {highest:g} Hz, as in "
            f"0.02,0.05,0.1. A cycle needs {_FEWEST_PERIODS} periods of {period:g} s."
        )
    return list(map(float, given))


def run_stability(
    grid: Grid,
    search: Frequencies,
    folder: Path | None,
    engine: str,
    address: str | None,
    timeout: float,
    progress: Progress,
) -> pd.DataFrame:
    study = {
        "kind": STABILITY,
        "name": grid.sources[0].name,
        **search.swing._asdict(),
        "frequencies": search.frequencies,
        "refines": search.refines,
        "key": search.key,
        "steps": search.steps and search.steps._asdict(),
    }
    return _table(run_rounds(grid, search, study, folder, _write, engine, address, timeout, progress, GainProbe))


def _responses(outcome: Outcome) -> dict[Any, Response]:
    """The line's response at each value of the key, in the search's direction. With no key, the one value is None."""
    key, steps = outcome.study["key"], outcome.study["steps"]
    if not key:
        return {None: Response(outcome.rows)}
    values = sorted({row[key] for row in outcome.rows}, reverse=steps["values"][0] > steps["values"][-1])
    return {value: Response(row for row in outcome.rows if row[key] == value) for value in values}


def _table(outcome: Outcome) -> pd.DataFrame:
    key, responses = outcome.study["key"], _responses(outcome)
    rows = [(value, *gain) for value, each in responses.items() for point in each.points for gain in point.gains]
    table = pd.DataFrame(rows, columns=[key, *Gain._fields])
    if key:
        answer = _margin(key, responses, outcome)
    else:
        table = table.iloc[:, 1:].copy()
        answer = responses[None].verdict() | {"warnings": responses[None].warnings()}
    if not outcome.finished:
        answer |= dict.fromkeys(answer.keys() & {"stable", "margin", "peak", "peak_frequency", "peak_vehicle"})
        answer |= {name: [] for name in answer.keys() & {"verdicts", "stable_beyond", "warnings"}}
        answer["reason"] = "the study is unfinished. Repeat its command to resume it."
    table.attrs = answer | {name: outcome.study[name] for name in ("speed", "amplitude")}
    table.attrs |= {"failed": any(row["status"] == "failed" for row in outcome.rows), "finished": outcome.finished}
    return table


def _margin(key: str, responses: dict[Any, Response], outcome: Outcome) -> dict[str, Any]:
    """The answer of a search along a key: how far the line stayed stable, or the reason why that is not known."""
    verdicts = [{key: value} | response.verdict() for value, response in responses.items()]
    stable = [each["stable"] for each in verdicts]
    first = next((index for index, each in enumerate(stable) if not each), len(stable))
    unstable = next((each for each in verdicts if each["stable"] is False), None)
    before = verdicts[first : verdicts.index(unstable) if unstable else None]
    doubts = [f"at {key} = {each[key]:.12g}, {each['reason']}" for each in before if each["reason"]]
    reason = doubts[0] if doubts and (unstable is None or first == 0) else None
    # Runs are compared with those of the same frequency and length, as a sweep's are with those of the same seed.
    runs = (row | {"seed": (frequency_of(row), row["duration"])} for row in outcome.rows)
    if len({each["peak"] for each in verdicts}) == 1 and changed_nothing(runs, key, []):
        reason = f"{key} changed nothing. Check its spelling, its range, and that something reads it."
    margin = verdicts[first - 1][key] if first and not reason else None
    warnings = []
    if margin is not None:
        warnings = responses[margin].warnings() + [f"There is no verdict {doubt}" for doubt in doubts[:1]]
    return {
        "margin": margin,
        "first_failure": unstable,
        "tried": list(responses),
        "stable_beyond": [each[key] for each in verdicts[first:] if each["stable"]],
        "verdicts": verdicts,
        "reason": reason,
        "warnings": warnings,
    }


def _write(folder: Path, outcome: Outcome) -> None:
    from lanefree.reports.style import save_for_paper
    from lanefree.studies.stability.picture import plot_gains, plot_search

    table, key = _table(outcome), outcome.study["key"]
    keys = [key] if key else []
    runs = [row | {"frequency": frequency_of(row)} for row in outcome.rows]
    store.write_csv(folder / RUNS, pd.DataFrame(runs, columns=[*keys, "frequency", "seed", *FIGURES, "rerun"]))
    store.write_csv(folder / f"{GAINS}.csv", table)
    verdicts = table.attrs["verdicts"] if key else [{name: table.attrs[name] for name in Response([]).verdict()}]
    store.write_csv(folder / f"{STABILITY}.csv", pd.DataFrame(verdicts))
    name = outcome.study["name"]
    picture = plot_search(table, key, store.read_labels(folder), name) if key else plot_gains(table, name)
    save_for_paper(picture, folder, STABILITY)
