"""Numbers as people write them. Which mark is the decimal one shows only in a table as a whole."""

import re
from collections.abc import Callable

from lanefree.base.errors import InputError
from lanefree.scenarios.readers.header import PLAIN

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")


class Numerals:
    def __init__(self, delimiter: str, at: Callable[[int], str]) -> None:
        self._delimiter, self._at = delimiter, at
        self._first_with: dict[str, str] = {}
        self._sure: set[str] = set()

    def plain(self, index: int, column: str, word: str, limit: float) -> str:
        text = word.removeprefix("'")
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
