"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import errno
import os
import sys
from collections.abc import Callable

import typer

import lanefree
from lanefree.base.caches import in_home, in_temporary
from lanefree.base.errors import InputError, RunError
from lanefree.cli import capacity, describing, explain, risk, running, stability, studying, viewing
from lanefree.cli.common import BAD_INPUT, FAULT, INTERRUPTED, complain
from lanefree.engines.processes.interrupts import interrupt_on_signals, received_signals

app = typer.Typer(
    help="Lane-free traffic in which each vehicle is its own process and knows only what it senses.\n\n"
    "Start with: lanefree run ring-ncc",
    epilog="Exit codes: 0 done and safe; 1 a fault of the run; 2 bad input; 3 unsafe, unstable, or not local; "
    "130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Start, and look at a run": [
        running.run,
        describing.list_scenarios,
        describing.show,
        describing.check,
        viewing.report,
        viewing.export,
    ],
    "Find what delays and dropped messages do to safety": [
        studying.sweep,
        studying.margin,
        capacity.capacity,
        risk.risk,
        explain.explain,
    ],
    "Scale across machines (see also --actors and --address of run)": [running.resume, running.world],
    "Check a controller": [describing.audit, stability.stability, describing.design, studying.reproduce],
}
for _title, _commands in _GROUPS.items():
    for _command in _commands:
        app.command("list" if _command is describing.list_scenarios else None, rich_help_panel=_title)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lanefree {lanefree.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def choose_matplotlib_folder() -> None:
    """Give Matplotlib a folder if the home is read-only. It would warn, and index the fonts, in every command."""
    homes = ("XDG_CACHE_HOME", "~/.cache"), ("XDG_CONFIG_HOME", "~/.config")
    if os.environ.get("MPLCONFIGDIR") or all(in_home(*home, "matplotlib") for home in homes):
        return
    if folder := in_temporary("matplotlib"):
        os.environ["MPLCONFIGDIR"] = folder


def _call_app() -> None:
    try:
        app(prog_name="lanefree")
    except Exception:
        if received_signals:  # An import or a compilation that a signal cuts short fails in its own way.
            raise KeyboardInterrupt from None
        raise


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        interrupt_on_signals()
        choose_matplotlib_folder()
        _call_app()
    except InputError as error:
        sys.exit(complain(error, BAD_INPUT))
    except RunError as error:
        sys.exit(complain(error, FAULT))
    except OSError as error:
        advice = ". Raise `ulimit -n`." if error.errno == errno.EMFILE else ""
        sys.exit(complain(f"{error.filename or 'the system'}: {error.strerror or error}{advice}", FAULT))
    except MemoryError:
        sys.exit(complain("out of memory. Lower vehicles.count, sensing.radius or the delays.", FAULT))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
