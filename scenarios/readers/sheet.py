"""Tables as people save them. What is ambiguous is refused, with its row."""

import csv
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.scenarios.readers.header import (
    ANGLE,
    LENGTH,
    PLAIN,
    SPEED,
    TIME,
    UNITS,
    Chosen,
    Spellings,
    find_header,
    is_number,
    rows,
    tidy,
    unit_of,
)
from lanefree.scenarios.readers.text import decode

_FULL_WIDTH = {ord(mark) + 0xFEE0: mark for mark in "0123456789+-."}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_UNITS = dict.fromkeys(("heading", "relative_heading", "angle"), ANGLE) | {
    "speed": SPEED,
    "set_point": SPEED | {"rad/s": 1.0, "deg/s": ANGLE["deg"]},
    **dict.fromkeys(("lon", "lat"), dict.fromkeys(("deg", "degree", "degrees", "°", "wgs84", "dd"), 1.0)),
}


class Numerals:
    """Reads numbers as people write them. Which mark is the decimal one shows only in a table as a whole."""

    def __init__(self, delimiter: str, at: Callable[[int], str]) -> None:
        self._delimiter, self._at = delimiter, at
        self._first_with: dict[str, str] = {}
        self._sure: set[str] = set()

    def plain(self, index: int, column: str, word: str, limit: float) -> str:
        """The number as Python writes it. Its decimal mark is noted for `check_marks`."""
        text = word.removeprefix("'").translate(_FULL_WIDTH)
        grouped = _GROUPED.fullmatch(text)
        unsure = bool(_THOUSANDS.fullmatch(text))
        if grouped and not unsure:
            text = text.replace(grouped["mark"], "")
        mark = "," if "," in text else "." if "." in text else ""
        text = text.replace(",", ".")
        if not PLAIN.fullmatch(text) or abs(float(text)) > limit:
            raise InputError(
                f"{self._at(index)}: {column} = {word[:40]!r} is not a finite number below "
                f"{limit:g}. Write a plain number."
            )
        if mark:
            if mark not in self._first_with:
                self._first_with[mark] = f"{self._at(index)}: {column} = {word}"
            if not unsure:
                self._sure.add(mark)
        return text

    def check_marks(self) -> None:
        if len(self._first_with) == 2:
            odd, usual = (".", ",") if "." not in self._sure else (",", ".")
            raise InputError(
                f"{self._first_with[odd]} has a {odd!r}, but {self._first_with[usual]} has a {usual!r}. "
                "Use one decimal mark throughout, and none between thousands."
            )
        for mark, place in self._first_with.items():
            if mark not in self._sure and (mark == ",") != (self._delimiter == ";"):
                raise InputError(
                    f"{place} may have a decimal mark or one between thousands. Write no mark between "
                    "thousands, or add a trailing 0 to the decimals."
                )


def _records(body: list[tuple[int, list[str]]], keep_marked: bool) -> list[tuple[int, list[str]]]:
    """The rows that are no comments. A first cell such as #1 among labels, or a spreadsheet's #N/A, starts none."""
    unmarked = {is_number(cells[0]) for _, cells in body if not tidy(cells[0]).startswith("#")}

    def is_comment(cells: list[str]) -> bool:
        first = tidy(cells[0])
        if not first.startswith("#"):
            return False
        if not any(map(is_number, cells[1:])):
            return True
        if keep_marked or re.fullmatch(r"#(N/A|NV|[A-Z/0]+[!?])", first):
            return False
        return first[1:].lstrip().startswith("#") or is_number(first[1:]) in unmarked or first[1:2].isspace()

    records = [(row, cells) for row, cells in body if not is_comment(cells)]
    return records if records or keep_marked else _records(body, keep_marked=True)


class Sheet:
    """A table whose header has at least one of several sets of columns. Rows count as in a spreadsheet.

    With `keep_marked`, a row of numbers behind a # is a record, as it was in stored runs of version 1.0.
    """

    #: The key that names a column, for messages.
    choice = "the event's {}_column"

    def __init__(
        self,
        path: str,
        data: bytes,
        layouts: Sequence[Sequence[str]],
        spellings: Spellings,
        keep_marked: bool = False,
        bare: Sequence[str] = (),
        chosen: Chosen | None = None,
    ) -> None:
        self._chosen = chosen or {}
        self.name = Path(path).name
        text = decode(self.name, data)
        try:
            self._delimiter, self._header_row, header = find_header(
                self.name, text, layouts, spellings, bare, self._chosen, self.choice
            )
            body = [
                (row, cells)
                for row, cells in rows(text, self._delimiter)
                if row > self._header_row and any(map(tidy, cells))
            ]
        except csv.Error as error:
            raise InputError(f"{self.name} is not a CSV file: {error}. Check its quotation marks.") from None
        records = _records(body, keep_marked)
        # NumPy starts a header with "# ", which is no column even where spaces part the cells.
        if self._delimiter == " " and not header[0].name and records and len(records[-1][1]) < len(header):
            header = header[1:]
        self.columns, self._units, self._given = (list(part) for part in zip(*header, strict=True))
        self.bare = not any(self._given)
        if body and self._take_units(*body[0]):
            records = _records(body[1:], keep_marked)
        self.rows = [row for row, _ in records]
        self._cells = [cells for _, cells in records]
        self._numerals = Numerals(self._delimiter, self.at)
        if not records:
            raise InputError(f"{self.name} has a header in row {self._header_row} and no rows below it. Add some.")
        self._check_widths()

    def has(self, columns: Sequence[str]) -> bool:
        return bool(columns) and set(columns) <= set(self.columns)

    def unit(self, column: str) -> str:
        return self._units[self.columns.index(column)]

    def at(self, index: int) -> str:
        """Where the `index`th record stands."""
        return f"{self.name}, row {self.rows[index]}"

    def cells(self, column: str) -> list[str]:
        """A column's cells, empty or not."""
        return self._column(self.columns.index(column))

    def words(self, column: str) -> list[str]:
        """A column's cells, none of which may be empty."""
        places = self._places(column)
        # The same quantity in two units is no conflict, and `numbers` checks that they agree.
        if len({self._units[place] for place in places} - {""}) < len(places) > 1:
            self._refuse_twice(column)
        return self._words(places[0])

    def numbers(self, *columns: str) -> list[Floats]:
        """The columns, in SI units. Ask for all at once: together they tell the decimal mark."""
        values = []
        for column in columns:
            self.words(column)
            first, *others = (self._numbers(place) for place in self._places(column))
            if any(np.abs(other - first).max() > 0.02 * np.abs(first).max() for other in others):
                self._refuse_twice(column)
            values.append(first)
        self._numerals.check_marks()
        return values

    def decimals(self, column: str) -> list[Decimal]:
        """A column with every digit, in its own unit. Ask for `numbers` afterwards, which checks the marks."""
        return [
            Decimal(self._numerals.plain(index, column, word, 1e20)) for index, word in enumerate(self.words(column))
        ]

    def _places(self, column: str) -> list[int]:
        return [place for place, name in enumerate(self.columns) if name == column]

    def _refuse_twice(self, column: str) -> None:
        names = [repr(self._given[place]) for place in self._places(column)]
        times = "twice" if len(names) == 2 else f"{len(names)} times"
        can_choose = column in self._chosen and len(set(names)) > 1
        fix = f"Name one in {self.choice.format(column)}." if can_choose else "Keep only one."
        raise InputError(
            f"{self.name}, row {self._header_row}: the column {column} appears {times}, as "
            f"{' and '.join(names[:20])}. {fix}"
        )

    def _column(self, place: int) -> list[str]:
        return [tidy(cells[place]) if place < len(cells) else "" for cells in self._cells]

    def _words(self, place: int) -> list[str]:
        words = self._column(place)
        if "" in words:
            raise InputError(f"{self.at(words.index(''))}: the cell for {self.columns[place]} is empty. Fill it in.")
        return words

    def _numbers(self, place: int) -> Floats:
        column, unit = self.columns[place], self._units[place]
        known = _UNITS.get(column, LENGTH)
        if unit and unit not in known:
            one_each = {factor: word for word, factor in reversed(known.items())}
            raise InputError(
                f"{self.name}, row {self._header_row}: {column} is in {unit!r}. Use one of "
                f"{', '.join(sorted(one_each.values()))}."
            )
        numbers = [
            float(self._numerals.plain(index, column, word, limits.MAGNITUDE))
            for index, word in enumerate(self._words(place))
        ]
        return np.array(numbers) * known.get(unit, 1.0)

    def _take_units(self, row: int, cells: list[str]) -> bool:
        """Whether this first row is one of units, which then hold."""
        units = [unit_of(cell) for cell in (cells[1:] if self._delimiter == " " and cells[0] == "#" else cells)]
        needed = 2 if tidy(cells[0]).startswith("#") else 1
        known = sum(unit in UNITS for unit in units)
        blank = "-" in units and set(units) <= {"-", ""}
        if any(map(is_number, cells)) or (known < needed and not blank) or any(units[len(self.columns) :]):
            return False
        for place, unit in enumerate(units[: len(self.columns)]):
            old = self._units[place]
            if old and unit in UNITS and not any(t.get(old, 0) == t.get(unit) for t in (LENGTH, ANGLE, SPEED, TIME)):
                raise InputError(f"{self.name}, row {row}: {self._given[place]} has {unit!r} below it. Keep one unit.")
            self._units[place] = old or unit.strip("-")
        return True

    def _check_widths(self) -> None:
        width = len(self.columns)
        if len(self._cells) > 1 and any(self.columns[max(map(len, self._cells)) :]):
            raise InputError(
                f"{self.name}, row {self._header_row}: the header has {width} names, and no row below it has so many "
                "cells. Give each cell one name, and part the names as the cells are parted."
            )
        for index, cells in enumerate(self._cells):
            if len(cells) > width and any(map(tidy, cells[width:])):
                raise InputError(
                    f"{self.at(index)}: {len(cells)} cells under a header of {width}. If the numbers have "
                    "decimal commas, separate the cells with semicolons."
                )
            if len(cells) < width and any(self.columns[len(cells) :]):
                raise InputError(
                    f"{self.at(index)}: {len(cells)} cells under a header of {width}, so "
                    f"{self.columns[len(cells)] or 'one'} is empty or the others have moved. Fill in the row."
                )
