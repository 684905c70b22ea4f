"""Which detections are lost on each link from a neighbour in range to its observer, and how old its news is."""

import math
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Table, count_up_to, dtype_of
from lanefree.base.jit import inline, kernel
from lanefree.model import draws
from lanefree.model.links import first_link, next_link
from lanefree.protocol.tables import Detection
from lanefree.scenarios.keys.schema import Sensing


class LinkState:
    """A link that was in range at the last measurement."""

    observer: float
    id: float
    lost: float  # 1 if its last detection was lost
    newest: float  # when the newest detection that it delivered was measured; −∞ if there was none


_LINK_STATE = dtype_of(LinkState)


class Ages(NamedTuple):
    """The ages of information on the links in range, at one time."""

    links: int
    unseen: int  # the links that have delivered nothing, and so have no age
    total: float
    worst: float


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
    seed: int, loss: float, burst: float, by_distance: Floats, number: int, old: Table, new: Table, detections: Table
) -> tuple[int, int]:
    """Fill in each detection's link, and move the survivors to the top. Returns their number, and the new bursts."""
    bursts = 0
    link = first_link(old, detections)
    while link.exists:
        if link.in_new:
            seen, state = detections[link.new], new[link.new]
            was_lost = link.in_old > 0 and old[link.old].lost > 0.0
            chance = _mean_loss(loss, by_distance, seen)
            # The first measurement is never lost, so a chain starts from its long-run distribution at the second.
            if burst > 0.0 and link.in_old > 0 and number > 1:
                chance = _bursty_loss(chance, burst, was_lost)
            lost = number > 0 and draws.uniform(seed, draws.LOSS, number, int(seen.observer), int(seen.id)) < chance
            state.observer, state.id, state.lost = seen.observer, seen.id, lost
            state.newest = old[link.old].newest if link.in_old else -math.inf
            bursts += lost and not was_lost
        link = next_link(old, detections, link)
    survivors = 0
    for row in range(len(detections)):
        if not new[row].lost:
            detections[survivors] = detections[row]
            survivors += 1
    return survivors, bursts


@kernel
def _deliver(time: float, links: Table, delivered: Table) -> tuple[int, float, float]:
    unseen, total, oldest = 0, 0.0, time
    link = first_link(links, delivered)
    while link.exists:
        if link.in_old:
            state = links[link.old]
            if link.in_new:
                state.newest = time - delivered[link.new].age
            if state.newest == -math.inf:
                unseen += 1
            else:
                total += time - state.newest
                oldest = min(oldest, state.newest)
        link = next_link(links, delivered, link)
    return unseen, total, time - oldest


class Loss:
    def __init__(self, seed: int, sensing: Sensing) -> None:
        by_distance = np.array(sensing.loss_by_distance, float).reshape(-1, 2)
        self._channel = seed, float(sensing.loss), float(sensing.burst or 0.0), by_distance
        self._links: Table = np.empty(0, _LINK_STATE)

    def lose(self, number: int, detections: Table) -> tuple[Table, int]:
        """The detections of the measurement with this number that survive, and how many bursts of loss began."""
        old, self._links = self._links, np.empty(len(detections), _LINK_STATE)
        survivors, bursts = _lose(*self._channel, number, old, self._links, detections)
        return detections[:survivors], bursts

    def deliver(self, time: float, delivered: Table) -> Ages:
        """Note the detections that reach their observers now, and return the links' ages."""
        return Ages(len(self._links), *_deliver(time, self._links, delivered))
