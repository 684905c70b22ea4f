"""Tables as people save them. What is ambiguous is refused, with its row."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from lanefree.model import limits
from lanefree.model.arrays import Floats
from lanefree.model.errors import InputError
from lanefree.scenarios.readers.text import decode

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 200

_LENGTH = dict.fromkeys(("m", "metres", "meters"), 1.0) | {"km": 1000.0, "cm": 0.01, "ft": 0.3048}
_ANGLE = dict.fromkeys(("rad", "radians"), 1.0) | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_SPEED = {"m/s": 1.0, "mps": 1.0, "mph": 0.44704} | dict.fromkeys(("km/h", "kmh", "kph"), 1 / 3.6)
_UNITS = {"heading": _ANGLE, "relative_heading": _ANGLE, "angle": _ANGLE, "speed": _SPEED}

_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(
            {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
        )
    return cell.strip()


def _heading(cell: str) -> tuple[str, str]:
    """A column's name and unit: 'Relative Heading [deg]' gives ('relative_heading', 'deg')."""
    match = _NAME_AND_UNIT.fullmatch(_tidy(cell).lower().lstrip("# "))
    assert match
    name = re.sub(r"[\s-]+", "_", match[1].strip("'\""))
    return "relative_heading" if name == "relativeheading" else name, match[2] or ""


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


class Sheet:
    """A table whose header has at least one of several sets of columns. Rows count as in a spreadsheet."""

    def __init__(self, path: str, data: bytes, layouts: Sequence[Sequence[str]]) -> None:
        self.name = Path(path).name
        text = decode(self.name, data)
        try:
            self._delimiter, self._header_row, header = self._find_header(text, layouts)
            body = [
                (row, cells)
                for row, cells in _rows(text, self._delimiter)
                if row > self._header_row and any(map(_tidy, cells)) and not self._is_comment(cells)
            ]
        except csv.Error as error:
            raise InputError(f"{self.name} is not a CSV file: {error}. Check its quotation marks.") from None
        self.columns = [name for name, _ in header]
        self._units = [unit for _, unit in header]
        self.rows = [row for row, _ in body]
        self._cells = [cells for _, cells in body]
        self._first_with: dict[str, str] = {}
        self._sure: set[str] = set()
        if not body:
            raise InputError(f"{self.name} has a header in row {self._header_row} and no rows below it. Add some.")
        self._check_widths()

    def has(self, columns: Sequence[str]) -> bool:
        return bool(columns) and set(columns) <= set(self.columns)

    def unit(self, column: str) -> str:
        return self._units[self.columns.index(column)]

    def at(self, index: int) -> str:
        """Where the `index`th record stands."""
        return f"{self.name}, row {self.rows[index]}"

    def words(self, column: str) -> list[str]:
        if self.columns.count(column) > 1:
            raise InputError(f"{self.name}, row {self._header_row}: the column {column} appears twice. Remove one.")
        position = self.columns.index(column)
        words = [_tidy(cells[position]) if position < len(cells) else "" for cells in self._cells]
        if "" in words:
            raise InputError(f"{self.at(words.index(''))}: the cell for {column} is empty. Fill it in.")
        return words

    def numbers(self, *columns: str) -> list[Floats]:
        """The columns, in SI units. Ask for all at once: together they tell the decimal mark."""
        values = [
            np.array([self._number(index, column, word) for index, word in enumerate(self.words(column))])
            * self._factor(column)
            for column in columns
        ]
        self._check_marks()
        return values

    @staticmethod
    def _is_comment(cells: list[str]) -> bool:
        # A record whose first cell is a label such as #1, or a spreadsheet's #N/A, is no comment.
        numbers = sum(bool(_PLAIN.fullmatch(_tidy(cell).replace(",", "."))) for cell in cells[1:])
        return _tidy(cells[0]).startswith("#") and not numbers

    def _find_header(self, text: str, layouts: Sequence[Sequence[str]]) -> tuple[str, int, list[tuple[str, str]]]:
        nearest: tuple[int, int, list[str]] = (0, 0, [])
        lines = [(row, line) for row, line in enumerate(islice(io.StringIO(text), _TITLE_ROWS), 1)]
        # A title may mention the columns, so commas and the like go before spaces, and comments go last.
        for comments, delimiter in ((c, d) for c in (False, True) for d in _DELIMITERS):
            for row, line in lines:
                if line.lstrip().startswith("#") != comments:
                    continue
                header = [_heading(cell) for _, cells in _rows(line, delimiter) for cell in cells]
                names = {name for name, _ in header}
                for layout in layouts:
                    missing = [column for column in layout if column not in names]
                    if not missing:
                        return delimiter, row, header
                    nearest = max(nearest, (len(layout) - len(missing), -row, missing))
        wanted = " or ".join(",".join(layout) for layout in layouts)
        lack = f", row {-nearest[1]}: the header lacks {', '.join(nearest[2])}" if nearest[0] else " has no header"
        raise InputError(f"{self.name}{lack}. It needs the columns {wanted}.")

    def _check_widths(self) -> None:
        width = len(self.columns)
        for index, cells in enumerate(self._cells):
            if len(cells) > width and any(map(_tidy, cells[width:])):
                raise InputError(
                    f"{self.at(index)}: {len(cells)} cells under a header of {width}. If the numbers have "
                    "decimal commas, separate the cells with semicolons."
                )
            if len(cells) < width and any(self.columns[len(cells) :]):
                raise InputError(
                    f"{self.at(index)}: {len(cells)} cells under a header of {width}, so "
                    f"{self.columns[len(cells)] or 'one'} is empty or the others have moved. Fill in the row."
                )

    def _factor(self, column: str) -> float:
        unit, known = self.unit(column), _UNITS.get(column, _LENGTH)
        if unit and unit not in known:
            raise InputError(
                f"{self.name}, row {self._header_row}: {column} is in {unit!r}. Use one of {', '.join(known)}."
            )
        return known.get(unit, 1.0)

    def _number(self, index: int, column: str, word: str) -> float:
        text = word.removeprefix("'")
        grouped = _GROUPED.fullmatch(text)
        unsure = bool(_THOUSANDS.fullmatch(text))
        if grouped and not unsure:
            text = text.replace(grouped["mark"], "")
        mark = "," if "," in text else "." if "." in text else ""
        text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text) or abs(float(text)) > limits.MAGNITUDE:
            raise InputError(
                f"{self.at(index)}: {column} = {word[:40]!r} is not a finite number below "
                f"{limits.MAGNITUDE:g}. Write a plain number."
            )
        if mark:
            if mark not in self._first_with:
                self._first_with[mark] = f"{self.at(index)}: {column} = {word}"
            if not unsure:
                self._sure.add(mark)
        return float(text)

    def _check_marks(self) -> None:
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
