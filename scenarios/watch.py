"""What a study of risk asks the world to note of a run's random losses."""

from typing import NamedTuple


class Watch(NamedTuple):
    """Time is cut into ticks, so short that no sensor makes two measurements in one."""

    tick: float  # in seconds
    ticks: int
    #: Observers and targets, in rising order. With none, the world notes which links are near instead.
    links: tuple[tuple[int, int], ...] = ()
