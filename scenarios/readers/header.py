"""Which row of a table is its header, and the name and unit of each column."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from lanefree.base.errors import InputError

DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 200


def _spelt(*units: tuple[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in units for word in words.split()}


LENGTH = _spelt(("m metre metres meter meters", 1.0), ("km", 1000.0), ("cm", 0.01), ("mm", 0.001), ("ft feet", 0.3048))
ANGLE = _spelt(("rad radian radians", 1.0), ("deg degree degrees °", math.pi / 180))
SPEED = _spelt(
    ("m/s mps m_s ms m/sec ms-1 ms^-1 m_per_s meters/second metres/second", 1.0),
    ("km/h kmh kph kmph km_h km/hr kmh-1 km_per_h", 1 / 3.6),
    ("mph mi/h", 0.44704),
    ("ft/s", 0.3048),
    ("kn kt kts knots", 1852 / 3600),
)
TIME = _spelt(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis milliseconds", 1e-3),
    ("us µs μs usec micros microseconds", 1e-6),
    ("ns nanos nanoseconds", 1e-9),
    ("min mins minutes", 60.0),
    ("h hr hours", 3600.0),
    ("days", 86_400.0),
)
UNITS = LENGTH.keys() | ANGLE.keys() | SPEED.keys() | TIME.keys()

PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*([^(\[]*?)\s*[)\]])?", re.DOTALL)
_UNIT_AT_END = re.compile(rf"(|.+?)(?:_in)?(?:^|[_/,.]+)({'|'.join(map(re.escape, sorted(UNITS)))})")
_UNIT_WITHIN = re.compile(
    rf"(?<![a-z])({'|'.join(re.escape(unit) for unit in sorted(UNITS, key=len, reverse=True) if unit[1:])})(?![a-z])"
    r"|(km|kph|mph|kilo|mile|milli|knot)\S*"
)
#: Where a name ends in a header that is typed with spaces: at a wide gap, or else after a unit.
_NAME_ENDS = (
    re.compile(r"()\s{2,}"),
    re.compile(rf"([)\]]|(?<=[\s,_])(?:{'|'.join(map(re.escape, sorted(UNITS)))})) +(?![(\[])", re.IGNORECASE),
)

#: For each column that is wanted, patterns for its other names, the surest first. They see `name unit`.
Spellings = Mapping[str, Sequence[str]]
#: The wanted columns that a key can name, and the name that it gives, if any.
Chosen = Mapping[str, str | None]


class Column(NamedTuple):
    name: str
    unit: str
    given: str


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(
            {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0xFF08: "(", 0xFF09: ")"}
        )
    return cell.strip()


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(tidy(cell).replace(",", ".")))


def rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def unit_of(cell: str) -> str:
    return re.sub(r"[\s#()\[\]]", "", tidy(cell).lower())


def _column(cell: str) -> Column:
    """'Relative Heading [deg]' is relative_heading, in deg."""
    given = tidy(cell).lstrip("# ")[:200]
    match = _NAME_AND_UNIT.fullmatch(given.lower())
    assert match
    name = re.sub(r"[\s-]+", "_", match[1].strip("'\""))
    return Column("relative_heading" if name == "relativeheading" else name, unit_of(match[2] or ""), given)


def _loosely(column: Column) -> tuple[str, str]:
    """A column's name and unit where no bracket marks the unit, as in `speed_mph` or `cycSecs`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", column.given)
    name = _column(spaced).name
    if column.unit:
        return name, column.unit
    if match := _UNIT_AT_END.fullmatch(name):
        return match[1], match[2]
    # What only looks like a unit is taken for one too, and so refused: ignoring it would mean SI.
    match = _UNIT_WITHIN.search(name)
    return name, match[0] if match else ""


def name_and_unit(given: str) -> tuple[str, str]:
    return _loosely(_column(given))


def is_called(given: str, name: str) -> bool:
    """Whether a user's name means this column. It may leave out a unit in brackets."""
    column = _column(given)
    return _column(name)[:2] in (column[:2], (column.name, ""))


def _respelt(header: list[Column], spellings: Spellings, taken: Sequence[str]) -> list[Column]:
    """The header, with the wanted names in place of their other spellings."""
    header, loose = list(header), [_loosely(column) for column in header]
    for wanted, patterns in spellings.items():
        if wanted in taken or any(column.name == wanted for column in header):
            continue
        for pattern in (f"{wanted} .*", *patterns):
            found = [
                i
                for i, (name, unit) in enumerate(loose)
                if header[i].name not in spellings and re.fullmatch(pattern, f"{name} {unit}")
            ]
            for i in found:
                header[i] = Column(wanted, loose[i][1], header[i].given)
            if found:
                break
    return header


def _named(header: list[Column], spellings: Spellings, chosen: Chosen) -> list[Column]:
    """The header with the wanted names: those that the user has chosen, and then other spellings."""
    for wanted, name in chosen.items():
        if name:
            # The whole name goes first, since two columns may differ only in their units.
            ours = [column for column in header if column.given.casefold() == tidy(name).casefold()]
            ours = ours or [column for column in header if is_called(column.given, name)]
            others = [column._replace(name="") if column.name == wanted else column for column in header]
            header = [
                Column(wanted, _loosely(column)[1], column.given) if column in ours else other
                for column, other in zip(header, others, strict=True)
            ]
    taken = [wanted for wanted, name in chosen.items() if name]
    return _respelt(header, spellings, taken)


def _split(line: str, delimiter: str) -> list[Column]:
    if delimiter == " ":
        line = re.sub(r"(?<=\w) +(?=[(\[])", "", line)
    return [_column(cell) for _, cells in rows(line, delimiter) for cell in cells]


def find_header(
    name: str,
    text: str,
    layouts: Sequence[Sequence[str]],
    spellings: Spellings,
    bare: Sequence[str],
    chosen: Chosen,
    choice: str,
) -> tuple[str, int, list[Column]]:
    """The delimiter, the row and the columns of the first line that has one of the layouts.

    A table of numbers alone gets the columns `bare`, if there are any. `choice` is the key that names a column.
    """
    if not text.strip():
        raise InputError(f"{name} is empty. Export it again.")
    lines = list(enumerate(islice(io.StringIO(text), _TITLE_ROWS), 1))
    worded = [(row, line) for row, line in lines if re.search(r"[^\W\d_eE]", line)]
    doubtful: list[tuple[str, int, list[Column]]] = []
    nearest: list[tuple[int, int, list[str], list[Column]]] = []

    def parted_otherwise(candidates: list[tuple[int, str]]) -> tuple[str, int, list[Column]] | None:
        for row, line in candidates:
            for delimiter, columns in _matching_rows(line, lines[row:]):
                header = _named(columns, spellings, chosen)
                if any(set(layout) <= {column.name for column in header} for layout in layouts):
                    return delimiter, row, header
        return None

    # A title may mention the columns, so commas and the like go before spaces, and comments go last.
    for loose, comments, delimiter in product((False, True), (False, True), DELIMITERS):
        for row, line in worded:
            if line.lstrip().startswith("#") != comments:
                continue
            header = _named(_split(line, delimiter), spellings if loose else {}, chosen)
            names = {column.name for column in header}
            # A sentence may have the names too, but it has no numbers to match below it.
            fits = len(header) > 1 and _heads_numbers(lines[row:], delimiter, header)
            for layout in layouts:
                missing = [column for column in layout if column not in names]
                if not missing and (fits or not (loose or delimiter == " ")):
                    return (not fits and parted_otherwise([(row, line)])) or (delimiter, row, header)
                if not missing:
                    doubtful.append((delimiter, row, header))
                elif fits or len(missing) < len(layout):
                    nearest.append((len(layout) - len(missing) + 10 * fits, row, missing, header))
    if found := parted_otherwise(worded):
        return found
    if doubtful:
        return doubtful[0]
    wanted = " or ".join(",".join(layout) for layout in layouts)
    if not nearest:
        if bare and (found := _without_names(name, lines, bare)):
            return found
        raise InputError(f"{name} has no header. It needs the columns {wanted}.")
    _, row, missing, header = max(nearest, key=lambda candidate: candidate[0])
    present = ", ".join(column.given for column in header[:20] if column.given)
    lacking = ", ".join(chosen.get(column) or column for column in missing)
    keys = " and ".join(choice.format(column) for column in missing if column in chosen)
    keys = keys.replace(" and the event's ", " and ")
    fix = f"Name one of these in {keys}." if keys else f"It needs the columns {wanted}."
    raise InputError(f"{name}, row {row}: the header lacks {lacking}; it has {present}. {fix}")


def _matching_rows(line: str, below: list[tuple[int, str]]) -> Iterator[tuple[str, list[Column]]]:
    """The rows' delimiter, with each way to part a header that was typed otherwise into a name for each cell."""
    first = next((text.strip() for _, text in below if text.strip()), "")
    for delimiter in ("\t", ";", "|", ",", " "):
        cells = next(rows(first, delimiter), (0, []))[1]
        if len(cells) > 1 and all(re.fullmatch(r"[-+\d.,:eE]*\d", tidy(cell)) for cell in cells):
            line = tidy(line).lstrip("# ")
            ways = [_split(ends.sub("\\1\t", line), "\t") for ends in _NAME_ENDS]
            ways += [_split(line, mark) for mark in DELIMITERS]
            yield from ((delimiter, columns) for columns in ways if len(columns) == len(cells))
            return


def _heads_numbers(below: list[tuple[int, str]], delimiter: str, header: list[Column]) -> bool:
    named = sum(bool(column.given) for column in header)
    for line in islice((line for _, line in below if line.strip(" \t\n,;") and not line.startswith("#")), 2):
        cells = next(rows(line.rstrip(), delimiter))[1]
        if named <= len(cells) <= len(header) and any(re.fullmatch(r"[-+\d.,eE]+", tidy(cell)) for cell in cells):
            return True
    return False


def _without_names(
    name: str, lines: list[tuple[int, str]], bare: Sequence[str]
) -> tuple[str, int, list[Column]] | None:
    for (row, line), delimiter in product(lines, (";", "\t", "|", ",", " ")):
        cells = [tidy(cell) for cell in next(rows(line.rstrip(), delimiter), (0, []))[1]]
        if len(cells) > 1 and is_number(cells[1]) and all(map(is_number, filter(None, cells))):
            count = sum(map(bool, cells))
            # pandas numbers the columns that have no names.
            numbered = list(filter(None, cells)) == list(map(str, range(count)))
            if numbered and cells[0] and not any("." in below for _, below in lines[row : row + 1]):
                raise InputError(f"{name}, row {row} may be a header or a point. Add the header {','.join(bare)}.")
            names = iter([*bare, *(f"column {number + 1}" for number in range(len(bare), count))])
            return delimiter, row - (not numbered), [Column(next(names) if cell else "", "", "") for cell in cells]
    return None
