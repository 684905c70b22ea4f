"""Which detections are lost on each link from a neighbour in range to its observer, and how old its news is."""

import math

import numpy as np

from lanefree.base.arrays import Flags, Floats, Table, count_up_to, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.links import find
from lanefree.model.runs import Runs, draw_key, run_of
from lanefree.protocol.tables import Detection
from lanefree.scenarios.keys.schema import Sensing


class LinkState:
    """A link that was in range at the last measurement."""

    observer: float
    id: float
    lost: float  # 1 if its last detection was lost
    drawn: float  # 1 if the draws alone would have lost it. Bursts go by this, so a drop changes no draw
    chance: float  # the chance of that, as it stood
    newest: float  # when the newest detection that it delivered was measured; −∞ if there was none


_LINK_STATE = dtype_of(LinkState)


@inline
def at_distance(table: Floats, distance: float) -> float:
    """Interpolate in a table of distances and values. An empty one gives 0."""
    if len(table) == 0:
        return 0.0
    row = count_up_to(table[:, 0], distance)
    if row == 0 or row == len(table):
        return table[max(row - 1, 0), 1]
    share = (distance - table[row - 1, 0]) / (table[row, 0] - table[row - 1, 0])
    return table[row - 1, 1] + share * (table[row, 1] - table[row - 1, 1])


@inline
def _mean_loss(loss: float, by_distance: Floats, seen: Detection) -> float:
    return 1.0 - (1.0 - loss) * (1.0 - at_distance(by_distance, seen.distance)) if len(by_distance) else loss


@inline
def _bursty_loss(loss: float, burst: float, was_lost: bool) -> float:
    """The chance of loss in Gilbert and Elliott's chain of two states, with this mean loss and length of a burst."""
    if loss >= 1.0 or loss <= 0.0:
        return loss
    # Where the loss at this distance is more than such bursts can give, the bursts grow longer.
    recover = min(1.0 / burst, (1.0 - loss) / loss)
    return 1.0 - recover if was_lost else recover * loss / (1.0 - loss)


@kernel
def _lose(
    runs: Runs,
    loss: float,
    burst: float,
    by_distance: Floats,
    tally: Table,
    number: int,
    old: Table,
    new: Table,
    detections: Table,
    dropped: Flags,
    forced: Flags,
) -> int:
    """Fill in each detection's link, move the survivors to the top, and return their number."""
    row = before = survivors = 0
    while row < len(detections):
        # The loop over one observer's links stands apart, so that most of their draws' hash is computed only once.
        observer = detections[row].observer
        seed, own, _ = draw_key(runs, observer, observer)
        counts, first_id = tally[run_of(runs, observer)], int(observer) - own
        while row < len(detections) and detections[row].observer == observer:
            seen, state = detections[row], new[row]
            before, known = find(old, before, observer, seen.id)
            was_lost = known and old[before].lost > 0.0
            chance = _mean_loss(loss, by_distance, seen)
            # The first measurement is never lost, so a chain starts from its long-run distribution at the second.
            if burst > 0.0 and known and number > 1:
                chance = _bursty_loss(chance, burst, old[before].drawn > 0.0)
            drawn = number > 0 and draws.uniform(seed, draws.LOSS, number, own, int(seen.id) - first_id) < chance
            if len(forced) > 0 and forced[row]:
                drawn = number > 0 and chance > 0.0
            lost = drawn or (number > 0 and len(dropped) > 0 and dropped[row])
            state.observer, state.id, state.lost, state.drawn = observer, seen.id, lost, drawn
            state.chance = chance
            state.newest = old[before].newest if known else -math.inf
            counts.lost += lost
            counts.bursts += lost & (not was_lost)
            detections[survivors] = detections[row]
            survivors += not lost
            row += 1
    return survivors


@kernel
def _deliver(runs: Runs, tally: Table, time: float, links: Table, delivered: Table) -> None:
    row = run = 0
    for state in links:
        row, found = find(delivered, row, state.observer, state.id)
        if found:
            state.newest = time - delivered[row].age
        if state.observer >= (run + 1) * runs.size:
            run = run_of(runs, state.observer)
        counts = tally[run]
        counts.links += 1.0
        if state.newest == -math.inf:
            counts.unseen += 1.0
        else:
            counts.age_sum += time - state.newest
            counts.worst_age = max(counts.worst_age, time - state.newest)


class Loss:
    """It counts in a `tally`, which has a row for each run."""

    def __init__(self, runs: Runs, sensing: Sensing, tally: Table) -> None:
        self._runs = runs
        self._tally = tally
        by_distance = np.array(sensing.loss_by_distance, float).reshape(-1, 2)
        self._channel = float(sensing.loss), float(sensing.burst or 0.0), by_distance
        if sensing.drops_only:
            self._channel = 0.0, 0.0, np.empty((0, 2))
        self._links: Table = np.empty(0, _LINK_STATE)

    @property
    def links(self) -> Table:
        """The `LinkState` of each link of the last measurement."""
        return self._links

    def lose(self, number: int, detections: Table, dropped: Flags, forced: Flags) -> Table:
        """The survivors of the measurement with this number.

        `dropped` marks those lost for sure, and `forced` those whose draw is to be a loss. Either may be empty.
        """
        old, self._links = self._links, np.empty(len(detections), _LINK_STATE)
        tables = old, self._links, detections
        return detections[: _lose(self._runs, *self._channel, self._tally, number, *tables, dropped, forced)]

    def last_lost(self) -> Table:
        """The links, with `observer` and `id`, whose last measurement was lost."""
        return self._links[self._links["lost"] > 0.0]

    def deliver(self, time: float, delivered: Table) -> None:
        """Note the detections that reach their observers now, and count the age of each link's information."""
        _deliver(self._runs, self._tally, time, self._links, delivered)
