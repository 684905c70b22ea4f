"""What the commands share: options, exit codes, and how they talk."""

import shlex
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lanefree.base.errors import InputError
from lanefree.base.progress import Note, Progress, Report

if TYPE_CHECKING:
    from lanefree.scenarios.scenario import Scenario

FAULT = 1
BAD_INPUT = 2
UNSAFE = 3
INTERRUPTED = 130

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A name from `lanefree list`, a TOML file, or a run's folder."),
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in sensing.delay=0.2."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write. Default: a new one in runs/.")]
Address = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Join this Ray cluster, or 'auto'.")]
Timeout = Annotated[float, typer.Option(help="Seconds that a controller, the world or a node may stay silent.")]
#: Where there is no terminal to redraw, a line of progress is printed after so many seconds.
_LOG_EVERY = 10.0


def complain(error: object, code: int) -> int:
    print(f"error: {error}", file=sys.stderr)
    return code


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} {text}: write KEY=VALUE, as in {flag} sensing.delay=0.2.")
    return key.strip(), value


def parse_changes(changes: list[str] | None) -> dict[str, Any]:
    from lanefree.scenarios.source import parse_value

    pairs = (split_assignment("--set", text) for text in changes or [])
    return {key: parse_value(value) for key, value in pairs}


def parse_numbers(text: str | None) -> list[Any] | None:
    """The values of a flag such as `--densities A,B,C`. Their study checks them."""
    from lanefree.scenarios.source import parse_value

    return None if text is None else [parse_value(each) for each in text.strip("[]").split(",")]


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.12g}" for value in values)


def load_scenario(name: str, changes: list[str] | None) -> "Scenario":
    from lanefree.scenarios.building import load

    scenario = load(name, parse_changes(changes))
    print_notes(scenario.notes)
    return scenario


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(Note(note), file=sys.stderr)


@contextmanager
def output_folder(out: Path | None, name: str) -> Iterator[Path]:
    """Yield `out`, or a new folder that is removed again if nothing is written to it."""
    from lanefree.results.files import fresh_folder

    folder = out or fresh_folder(name)
    try:
        yield folder
    finally:
        if not out and not any(folder.iterdir()):
            folder.rmdir()


@contextmanager
def study_folder(
    out: Path | None, name: str, runs: int | None = None, unit: str = "runs"
) -> Iterator[tuple[Path, Progress]]:
    """Yield a study's folder and its bar of progress, and tell after Ctrl-C how to resume."""
    with output_folder(out, name) as folder:
        try:
            with progress_bar(runs, unit) as progress:
                yield folder, progress
        except KeyboardInterrupt:
            print(f"INTERRUPTED. The same command with --out {shlex.quote(str(folder))} resumes it.", file=sys.stderr)
            raise


def print_lines(lines: Sequence[tuple[str, object]]) -> None:
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"  {label:<{width}}  {text}")


@contextmanager
def progress_bar(total: float | None, unit: str) -> Iterator[Progress]:
    """Yield a function that shows progress: as a bar on a terminal, and else as a line now and then."""
    from rich import progress as rich
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.TimeElapsedColumn()
    with rich.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=total)
        out_of = f" of {total:g}" if total else ""
        due = 0.0

        def show(report: Report) -> None:
            nonlocal due
            if isinstance(report, Note):
                console.print(str(report))
            elif isinstance(report, str):
                bar.update(task, description=report)
            elif (now := time.monotonic()) > due:
                text = f"{report:.6g}{out_of} {unit}"
                bar.update(task, completed=report, description=text)
                due = now + (0.05 if console.is_terminal else _LOG_EVERY)
                if not console.is_terminal:
                    console.print(text)

        yield show
