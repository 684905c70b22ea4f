"""What a measured trace holds."""

from pathlib import Path

import numpy as np

from lanefree.scenarios.channels import log_of
from lanefree.scenarios.readers.delays import Log
from lanefree.scenarios.scenario import Scenario


def _silences(log: Log) -> tuple[float, float]:
    """The longest time in which nothing newer arrives, and the greatest age of the newest data, as the log repeats."""
    through = np.isfinite(log.delays)
    sent = np.concatenate([log.times[through] + lap * log.length for lap in range(2)])
    arrived = sent + np.tile(log.delays[through], 2)
    # A message that a later one overtakes brings no news.
    news = np.minimum.accumulate(np.append(arrived, arrived.min() + 2 * log.length)[::-1])[::-1]
    return float(np.diff(news).max()), float((news[1:] - sent).max())


def describe_traces(scenario: Scenario) -> list[tuple[str, str]]:
    """Labelled lines for each trace that some type has."""
    lines = []
    traces = {each.trace.model_dump_json(): each.trace for each in scenario.sensing if each.trace}
    for trace in traces.values():
        log = log_of(trace, scenario.source)
        delays = log.delays[np.isfinite(log.delays)]
        median, high, most = 1000 * np.percentile(delays, [50, 99, 100])
        rows, (silence, age) = len(log.delays), _silences(log)
        scaled = f", with delays scaled by {trace.scale:g}" * (trace.scale != 1)
        lines += [
            ("trace", f"{Path(trace.file).name}: {rows:,} rows over {log.length:.6g} s{scaled}"),
            ("delay", f"median {median:.4g} ms, 99th percentile {high:.5g} ms, longest {most:.6g} ms"),
            ("longest silence", f"{silence:.3g} s between arrivals; the newest data gets {age:.3g} s old"),
            ("loss", f"{100 * (1 - len(delays) / rows):.3g}%, {rows - len(delays):,} of the rows"),
        ]
    return lines
