"""What the commands share: options, exit codes, and how they talk."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lanefree.base.errors import InputError

if TYPE_CHECKING:
    from lanefree.scenarios.scenario import Scenario

FAULT, BAD_INPUT, UNSAFE, INTERRUPTED = 1, 2, 3, 130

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
#: Seconds between lines of progress where there is no terminal to redraw.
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


def load_scenario(name: str, changes: list[str] | None) -> "Scenario":
    from lanefree.scenarios.building import load

    scenario = load(name, parse_changes(changes))
    print_notes(scenario.notes)
    return scenario


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


@contextmanager
def output_folder(out: Path | None, name: str) -> Iterator[Path]:
    """`out`, or a new folder that is removed again if nothing is written to it."""
    from lanefree.results.files import fresh_folder

    folder = out or fresh_folder(name)
    try:
        yield folder
    finally:
        if not out and not any(folder.iterdir()):
            folder.rmdir()


def print_lines(lines: Sequence[tuple[str, object]]) -> None:
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"  {label:<{width}}  {text}")


@contextmanager
def progress_bar(total: float | None, unit: str) -> Iterator[Callable[[float | str], None]]:
    """Yields a function that takes how much is done, a phase in words, or a 'note: …' to print."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task, due = bar.add_task("starting; a first run compiles for 20 s", total=total), 0.0

        def show(news: float | str) -> None:
            nonlocal due
            if isinstance(news, str):
                if news.startswith("note: "):
                    console.print(news)
                else:
                    bar.update(task, description=news)
            elif (now := time.monotonic()) > due:
                text = f"{news:.6g}{f' of {total:g}' if total else ''} {unit}"
                bar.update(task, completed=news, description=text)
                due = now + (0.05 if console.is_terminal else _LOG_EVERY)
                if not console.is_terminal:
                    console.print(text)

        yield show
