"""Measures lanefree on the work that studies do, and prints the table of docs/performance.md.

    python benchmarks/run.py                      # every case
    python benchmarks/run.py dense sweep          # only these
    python benchmarks/run.py --against HEAD~5     # also beside a commit, or another checkout's folder

A round measures each case once on each side, so that a busy minute slows all sides alike.
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import NamedTuple

from stopwatch import ROUND, Measurement

HERE = Path(__file__).resolve().parent
STEPS = "vehicle-steps a processor second"


class Case(NamedTuple):
    title: str
    unit: str
    #: What lanefree is compared with. If that is not SUMO, the case measures it too, as its `yardstick`.
    beside: str = ""
    first_round_only: bool = False


#: A name is that of a function in lanefree_cases.py, and in sumo_cases.py.
CASES = {
    "sweep": Case("a sweep of `emergency-stop`", "runs a processor second", "SUMO"),
    "dense": Case("the dense shielded loop", STEPS, "SUMO"),
    "compiled": Case("a compiled controller with 40 neighbours", STEPS, "the same as a class"),
    "driver": Case("Ray's driver in that sweep", "processor milliseconds a run", "its workers"),
    "workers": Case("that sweep on two workers", "runs a second of wall time", "one worker"),
    "jam": Case("a jammed `bottleneck`", STEPS, "SUMO"),
    "controller": Case("a controller as a Python class", STEPS, "SUMO"),
    "highway": Case("`highway`, 10,000 vehicles", "vehicle-steps a second of wall time"),
    "memory": Case("`highway`, 1,000,000 vehicles", "bytes a vehicle", first_round_only=True),
    "compiling": Case("the first compile", "seconds of wall time", first_round_only=True),
}

#: The measurements of each round, by the names of the case and the side.
Rounds = dict[tuple[str, str], list[Measurement]]


def measure(case: str, checkout: Path | None, number: int) -> Measurement:
    """Run a case with a checkout of lanefree, or with SUMO if there is none, in a new process and an empty folder."""
    script = HERE / ("lanefree_cases.py" if checkout else "sumo_cases.py")
    environment = os.environ | {"PYTHONPATH": str(checkout), ROUND: str(number)} if checkout else None
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([sys.executable, script, case], cwd=folder, env=environment, capture_output=True)
    if done.returncode:
        sys.exit(f"{done.stderr.decode()}\nThe case {case} failed with {checkout or 'SUMO'}.")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def measure_rounds(cases: list[str], sides: dict[str, Path | None], count: int) -> Rounds:
    rounds: Rounds = defaultdict(list)
    for number in range(count):
        # Every other round takes the sides in reverse, so that none is always the first.
        order = list(sides)[:: -1 if number % 2 else 1]
        for case in cases:
            if number and CASES[case].first_round_only:
                continue
            for side in order:
                if sides[side] or CASES[case].beside == "SUMO":
                    measurement = measure(case, sides[side], number)
                    rounds[case, side].append(measurement)
                    figures = ", ".join(f"{name} {rounded(value)}" for name, value in measurement.items())
                    print(f"round {number + 1}, {case}, {side}: {figures}", file=sys.stderr)
    return rounds


def checkout_of(against: str, scratch: Path) -> Path:
    """Return the folder that was named, or else unpack the commit of that name into `scratch`."""
    if Path(against, "lanefree", "__init__.py").exists():
        return Path(against).resolve()
    archive = subprocess.run(["git", "archive", "--end-of-options", against], cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        sys.exit(f"--against {against}: name a commit, or a folder that holds a checkout of lanefree.")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=scratch, check=True)
    # Without this check, Python would import the installed lanefree, and it would be compared with itself.
    if not (scratch / "lanefree" / "__init__.py").exists():
        sys.exit(f"--against {against}: that commit has no package lanefree. Name a later one.")
    return scratch


def rounded(value: float) -> str:
    """Write a number with three significant digits, and without an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def comparison(ours: list[float], theirs: list[float]) -> list[str]:
    """Return two cells: their median, and the ratio of the medians with the range of the rounds' ratios."""
    if not theirs:
        return ["", ""]
    ratio = rounded(median(ours) / median(theirs))
    ratios = [one / other for one, other in zip(ours, theirs, strict=True)]
    if len(ratios) > 1:
        ratio += f" ({rounded(min(ratios))} to {rounded(max(ratios))})"
    return [rounded(median(theirs)), ratio]


def markdown_table(cases: list[str], checkouts: list[str], rounds: Rounds) -> str:
    header = ["case", "unit", "lanefree", "beside", "its figure", "ratio"]
    for side in checkouts:
        header += [side, f"lanefree / {side}"]
    rows = []
    for case in cases:
        title, unit, beside, _ = CASES[case]
        figures = {side: [each["figure"] for each in rounds[case, side]] for side in ["lanefree", "SUMO", *checkouts]}
        ours = figures["lanefree"]
        yardstick = figures["SUMO"] or [each["yardstick"] for each in rounds[case, "lanefree"] if beside]
        cells = [title, unit, rounded(median(ours)), beside, *comparison(ours, yardstick)]
        for side in checkouts:
            cells += comparison(ours, figures[side])
        rows.append(cells)
    lines = [f"| {' | '.join(cells)} |" for cells in [header, *rows]]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--rounds", type=int, default=5, help="5 by default")
    parser.add_argument("--against", metavar="COMMIT_OR_FOLDER", help="another lanefree to compare with")
    arguments = parser.parse_args()
    cases = list(dict.fromkeys(arguments.cases or CASES))
    if unknown := [case for case in cases if case not in CASES]:
        parser.error(f"there is no case {unknown[0]}. Choose from {', '.join(CASES)}.")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1.")

    sides: dict[str, Path | None] = {"lanefree": HERE.parent}
    if any(CASES[case].beside == "SUMO" for case in cases):
        if not importlib.util.find_spec("libsumo"):
            parser.error('SUMO is missing: pip install ".[sumo]"')
        sides["SUMO"] = None
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.against:
            sides[f"`{arguments.against}`"] = checkout_of(arguments.against, Path(scratch))
        rounds = measure_rounds(cases, sides, arguments.rounds)
    print(markdown_table(cases, [side for side in sides if side not in ("lanefree", "SUMO")], rounds))


if __name__ == "__main__":
    main()
