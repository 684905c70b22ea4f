"""`lanefree explain`."""

import shlex
from typing import Annotated

import typer

from lanefree.cli import common
from lanefree.cli.common import Address, Changes, Out, Timeout
from lanefree.cli.studying import Engine
from lanefree.engines.processes import TIMEOUT

_ROWS = 20


def explain(
    run: Annotated[str, typer.Argument(metavar="RUN", help="An unsafe run's folder, or a scenario that crashes.")],
    runs: Annotated[int, typer.Option(help="The most runs that the search may make.")] = 2000,
    changes: Changes = None,
    out: Out = None,
    engine: Engine = "ray",
    address: Address = None,
    timeout: Timeout = TIMEOUT,
) -> None:
    """Find the faults and the lost messages that a violation needed. Repeat the command to resume."""
    from lanefree.results.folder import REPORT
    from lanefree.scenarios.source import Source
    from lanefree.studies.explain.study import PICTURE, TABLE, explain_run, subject_of

    # With changes it is another run, which need not repeat the one that was recorded.
    source, recorded = (Source.open(run).changed(common.parse_changes(changes)), None) if changes else subject_of(run)
    with common.study_folder(out, f"{source.name}-explained", None, f"of at most {runs} runs") as (folder, progress):
        found = explain_run(source, recorded, runs, folder, engine, address, timeout, progress)
    print(found)
    if len(found.drops):
        print(found.drops.to_string(index=False, max_rows=_ROWS))
    common.print_lines(
        [
            ("search", f"{found.runs:,} runs, of at most {runs:,}"),
            ("repeat", f"lanefree run {shlex.quote(str(folder / 'scenario.toml'))}"),
            ("replay", folder / REPORT),
            ("picture", f"{folder / PICTURE}.png, and .pdf"),
            ("table", folder / TABLE),
        ]
    )
