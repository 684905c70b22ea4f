"""The delays and losses of a measured log, replayed on each link."""

import numpy as np

from lanefree.base.arrays import Floats, Table, count_up_to
from lanefree.base.jit import kernel
from lanefree.model import draws
from lanefree.model.runs import Runs, draw_key
from lanefree.scenarios.channels import log_of
from lanefree.scenarios.keys.schema import Trace
from lanefree.scenarios.scenario import Scenario

#: Seconds. A measurement at the time of a row takes that row, however the two were rounded.
_ROUNDING = 1e-9


@kernel
def _look_up(
    runs: Runs,
    times: Floats,
    delays: Floats,
    length: float,
    offset: float,
    by_observer: bool,
    by_target: bool,
    time: float,
    detections: Table,
    out: Floats,
) -> None:
    """A negative `offset` stands for a seeded place."""
    for row in range(len(detections)):
        seen = detections[row]
        if row and not by_target and seen.observer == detections[row - 1].observer:
            out[row] = out[row - 1]
            continue
        start = offset
        if offset < 0.0:
            seed, observer, target = draw_key(runs, seen.observer, seen.id)
            start = length * draws.uniform(seed, draws.TRACE, 0, observer * by_observer, target * by_target)
        out[row] = delays[count_up_to(times, (start + time + _ROUNDING) % length) - 1]


class Replay:
    def __init__(self, scenario: Scenario, trace: Trace) -> None:
        log = log_of(trace, scenario.source)
        self._runs = scenario.runs
        delays = log.delays
        if scenario.settings.sensing.drops_only:  # A lost row then has the delay of the last that was not.
            through = np.flatnonzero(np.isfinite(delays))
            delays = delays[through[np.searchsorted(through, np.arange(len(delays)), "right") - 1]]
        self._log = log.times.copy(), delays, log.length
        self._places = -1.0 if trace.offset is None else float(trace.offset), trace.per != "all", trace.per == "link"

    def delays(self, time: float, detections: Table) -> Floats:
        """The seconds that the log adds to each detection of this time, and infinity for one that it loses."""
        out = np.empty(len(detections))
        _look_up(self._runs, *self._log, *self._places, time, detections, out)
        return out
