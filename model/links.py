"""The one walk through two tables of links, such as a period's detections and the last period's tracks.

A link is an observer and a neighbour. A table of links has the fields `observer` and `id`, and its rows rise by those.

    link = first_link(old, new)
    while link.exists:
        ...  # old[link.old] if link.in_old, and new[link.new] if link.in_new
        link = next_link(old, new, link)
"""

import math
from typing import NamedTuple

from lanefree.base.arrays import Table
from lanefree.base.jit import inline


class Link(NamedTuple):
    """A link that is in one of the two tables or in both."""

    exists: bool  # False beyond the last link
    observer: float  # infinite beyond the last link
    old: int  # its first row in each table
    new: int
    in_old: int  # how many rows it has in each table
    in_new: int


@inline
def _key(table: Table, row: int) -> float:
    """A number that rises as the rows do. It is exact for 2²⁴ vehicles."""
    return table[row].observer * 2.0**24 + table[row].id if row < len(table) else math.inf


@inline
def _count(table: Table, first: int, key: float) -> int:
    end = first
    while _key(table, end) == key:
        end += 1
    return end - first


@inline
def _link_at(old: Table, new: Table, i: int, j: int) -> Link:
    key = min(_key(old, i), _key(new, j))
    if key == math.inf:
        return Link(False, math.inf, i, j, 0, 0)
    in_old, in_new = _count(old, i, key), _count(new, j, key)
    return Link(True, old[i].observer if in_old else new[j].observer, i, j, in_old, in_new)


@inline
def first_link(old: Table, new: Table) -> Link:
    return _link_at(old, new, 0, 0)


@inline
def next_link(old: Table, new: Table, link: Link) -> Link:
    return _link_at(old, new, link.old + link.in_old, link.new + link.in_new)
