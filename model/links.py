"""The one way to match tables of links, such as a period's detections and the last period's tracks.

A link is an observer and a neighbour. A table of links has the fields `observer` and `id`, and its rows rise by those.
This walk meets each link that is in either table:

    link = first_link(old, new)
    while link.exists:
        ...  # old[link.old] if link.in_old, and new[link.new] if link.in_new
        link = next_link(old, new, link)

Where only the links of one table matter, `find` is quicker:

    row = 0
    for seen in new:
        row, found = find(old, row, seen.observer, seen.id)
"""

import math
from typing import NamedTuple

from lanefree.base.arrays import Table
from lanefree.base.jit import inline


class Link(NamedTuple):
    """A link that is in one of the two tables or in both."""

    exists: bool  # False beyond the last link
    observer: float  # infinite beyond the last link
    old: int  # its row in each table
    new: int
    in_old: bool
    in_new: bool


@inline
def _key(observer: float, neighbour: float) -> float:
    """A number that rises as the rows do. It is exact for 2²⁴ vehicles."""
    return observer * 2.0**24 + neighbour


@inline
def _key_at(table: Table, row: int) -> float:
    return _key(table[row].observer, table[row].id) if row < len(table) else math.inf


@inline
def find(table: Table, row: int, observer: float, neighbour: float) -> tuple[int, bool]:
    """Look for a link from this row on. Returns the first row that does not come before it, and whether that is it."""
    key = _key(observer, neighbour)
    while _key_at(table, row) < key:
        row += 1
    return row, _key_at(table, row) == key


@inline
def end_of(table: Table, row: int, observer: float, neighbour: float) -> int:
    """The first row from this one on that comes after a link, in a table that may have several rows for each."""
    return find(table, row, observer, neighbour + 1.0)[0]


@inline
def link_at(old: Table, new: Table, i: int, j: int) -> Link:
    """The first link from these two rows on."""
    before, after = _key_at(old, i), _key_at(new, j)
    if before < after:
        return Link(True, old[i].observer, i, j, True, False)
    if after < math.inf:
        return Link(True, new[j].observer, i, j, before == after, True)
    return Link(False, math.inf, i, j, False, False)


@inline
def first_link(old: Table, new: Table) -> Link:
    return link_at(old, new, 0, 0)


@inline
def next_link(old: Table, new: Table, link: Link) -> Link:
    return link_at(old, new, link.old + link.in_old, link.new + link.in_new)
