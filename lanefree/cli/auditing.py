"""`lanefree audit`."""

import typer

from lanefree.cli import common
from lanefree.cli.common import Changes, ScenarioName, Timeout
from lanefree.engines.processes import TIMEOUT


def audit(scenario: ScenarioName, changes: Changes = None, timeout: Timeout = TIMEOUT) -> None:
    """Check that a controller uses only what it senses, and find what it needs."""
    from lanefree.locality.auditing import run_audit

    loaded = common.load_scenario(scenario, changes)
    with common.progress_bar(None, "") as progress:
        found = run_audit(loaded, timeout, progress)
    print(found)
    if found.passed is None:
        raise typer.Exit(common.BAD_INPUT)
    cut = ", when it left the safe set" if found.violation else ""
    print(f"{'LOCAL as far as this run shows' if found.passed else 'NOT LOCAL'}: it covers {found.time:.6g} s{cut}.")
    if not found.passed:
        raise typer.Exit(common.UNSAFE)
