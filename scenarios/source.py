"""What a user gave: the keys of a file, the changes to them, and the files that they name."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from lanefree.base import limits
from lanefree.base.errors import InputError
from lanefree.scenarios import dotted
from lanefree.scenarios.dotted import Names
from lanefree.scenarios.keys.validation import suggestion
from lanefree.scenarios.readers.objects import as_file
from lanefree.scenarios.readers.text import decode, read_bytes
from lanefree.usercode.imports import module_file

BUNDLED = Path(__file__).parent / "bundled"
#: The keys that name a table: the name of its copy in a run's folder, and the columns of a bare array.
TABLE_KEYS = {
    "vehicles.file": ("start", ("x", "y", "heading", "speed")),
    "road.centreline": ("centreline", ("x", "y")),
    "events.*.speed": ("trace", ("time", "speed")),
    "sensing.trace.file": ("channel", ("time", "delay")),
    "vehicles.types.*.sensing.trace.file": ("channel", ("time", "delay")),
}
#: A file given for one of these tables is its key `file`.
_TRACE_KEYS = ("sensing.trace", "vehicles.types.*.sensing.trace")
CODE_KEYS = tuple(f"{table}controller.{key}" for table in ("", "vehicles.types.*.") for key in ("kind", "functions"))
DATA_KEYS = ("controller.files.*", "vehicles.types.*.controller.files.*")
#: Where tables from Python seem to lie. They are in `Source.files` only.
IN_MEMORY = "/<python>"
_FILE_REFERENCE = re.compile(r"(.+\.py)(?::([^:/\\]*))?")


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is valid TOML, None for `none`, and a string otherwise."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def split_reference(reference: str) -> tuple[str, str, bool]:
    """The location and name in `file.py:Name` or `module:Name`, and whether the location is a file."""
    if match := _FILE_REFERENCE.fullmatch(reference):
        return match[1], match[2] or "", True
    location, _, name = reference.partition(":")
    return location, name, False


@dataclass(frozen=True)
class Source:
    name: str
    data: dict[str, Any]  # every path in it is absolute
    #: Files as they were when first read, so that a sweep sees the same bytes in every run and on every node.
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    #: Classes and functions that came from Python, by their names joined with dots, without quotes.
    live: dict[str, Any] = field(default_factory=dict)
    #: The keys that were set after the file was read.
    overridden: frozenset[str] = frozenset()
    #: The files that each folder of `controller.files` held when it was first read.
    folders: dict[str, list[str]] = field(default_factory=dict, repr=False)
    #: Each key that was set or unset after the file was read, with its value in a few words, for people to read.
    changes: dict[str, str] = field(default_factory=dict, repr=False)

    @staticmethod
    def open(scenario: str | os.PathLike[str]) -> "Source":
        """A bundled scenario, a TOML file, or the folder of a run."""
        if isinstance(scenario, str) and scenario in bundled_names():
            path, name = BUNDLED / f"{scenario}.toml", scenario
        else:
            path = Path(scenario).expanduser()
            if os.path.isdir(path):
                path /= "scenario.toml"
            elif not os.path.exists(path) and not path.suffix:
                raise InputError(
                    f"{os.fspath(scenario)!r} is neither a file nor a bundled scenario. "
                    + suggestion(os.fspath(scenario), bundled_names())
                )
            name = path.absolute().parent.name if path.name == "scenario.toml" else path.stem
        text = decode(path.name, read_bytes("scenario", path, limits.SCENARIO_BYTES))
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            line = re.search(r"line (\d+)", str(error))
            shown = f": {text.split(chr(10))[int(line[1]) - 1].strip()[:80]}" if line else ""
            raise InputError(
                f"{path.name} is not valid TOML: {error}{shown}\nWrite key = value, with a decimal point in "
                "numbers, straight quotes around words, and / in paths."
                + ("" if shown.isascii() else " Use plain spaces, and save the file as UTF-8.")
            ) from None
        if not data:
            raise InputError(f"{path.name} has no keys. `lanefree show straight` prints a scenario to start from.")
        for names, value in _traces(data):
            if isinstance(value, str):
                dotted.assign(data, names, {"file": value})
        for names, value in _references(data):
            dotted.assign(data, names, _anchored(names, value, path.parent))
        return Source(name, data)

    def changed(self, changes: Mapping[str, Any]) -> "Source":
        """A copy with dotted keys set, or unset by None. A relative path here starts from the working folder."""
        data, live = copy.deepcopy(self.data), dict(self.live)
        overridden, told = set(self.overridden), dict(self.changes)
        flat = dict(_flattened(changes, (), data))
        if flat.get(("vehicles", "file")) is not None:
            flat.setdefault(("vehicles", "count"), None)
        for names, value in flat.items():
            if _is_trace(names) and not isinstance(value, int | float | Mapping | None):
                names = (*names, "file")
            # A trace that was switched off is no table yet.
            if _is_trace(names[:-1]) and (names[:-1], False) in _traces(data):
                dotted.assign(data, names[:-1], None)
            key = ".".join(names)
            for old in [old for old in live if f"{old}.".startswith(f"{key}.")]:
                del live[old]
            dotted.assign(data, names, taken := self._taken(names, value, live))
            told.pop(key, None)
            told[key] = _in_words(taken)
            overridden = overridden - {key} if value is None else overridden | {key}
        return replace(self, data=data, live=live, overridden=frozenset(overridden), changes=told)

    def _taken(self, names: Names, value: Any, live: dict[str, Any]) -> Any:
        """A value from Python as TOML would give it. Code goes into `live`, and tables into `files`."""
        key = ".".join(names)
        if value is None or isinstance(value, str | int | float | os.PathLike):
            return _anchored(names, plain(value), Path.cwd())
        if _is_code(names) and not isinstance(value, list):
            live[key] = value
            return name_of(value)
        if (columns := _columns(names)) and not (names[0] == "events" and isinstance(value, Mapping)):
            name, data = as_file(key, value, columns)
            path = f"{IN_MEMORY}/{sha256(data).hexdigest()[:12]}/{name}"
            self.files[path] = data
            return path
        if (names[0] == "events" or _is_data((*names, "0"))) and (inner := dotted.children(value)):
            taken = {name: self._taken((*names, name), item, live) for name, item in inner.items()}
            return taken if isinstance(value, Mapping) else list(taken.values())
        return plain(value)

    def relocated(self, folders: Mapping[str, str]) -> dict[str, Any]:
        """The keys, with each path moved from its folder to the one that `folders` gives for it."""
        data = copy.deepcopy(self.data)
        for names, value in _references(data):
            folder, name = os.path.split(value)
            if value in folders:
                dotted.assign(data, names, folders[value])
            elif folder in folders:
                dotted.assign(data, names, f"{folders[folder]}/{name}")
        return data

    def read(self, key: str, path: str, limit: int = limits.TABLE_BYTES) -> bytes:
        if path not in self.files:
            self.files[path] = read_bytes(key, Path(path), limit)
        return self.files[path]


def _in_words(value: Any) -> str:
    """A value much as the command line spells it, but a file by its name alone, and cut short if it is long."""
    if isinstance(value, str):
        text = os.path.basename(value) if os.path.isabs(value) else value
    else:
        text = str(value).lower() if value is None or isinstance(value, bool) else str(value)
    return text if len(text) <= 80 else f"{text[:79]}…"


def _is_code(names: Names) -> bool:
    return any(dotted.matches(names, pattern) for pattern in CODE_KEYS)


def _is_trace(names: Names) -> bool:
    return any(dotted.matches(names, pattern) for pattern in _TRACE_KEYS)


def _traces(data: dict[str, Any]) -> list[tuple[Names, Any]]:
    return [found for pattern in _TRACE_KEYS for found in dotted.find(data, pattern)]


def _is_data(names: Names) -> bool:
    return any(dotted.matches(names, pattern) for pattern in DATA_KEYS)


def _columns(names: Names) -> tuple[str, ...]:
    """The columns of a bare array, if this key names a table."""
    return next((columns for pattern, (_, columns) in TABLE_KEYS.items() if dotted.matches(names, pattern)), ())


def _references(data: dict[str, Any]) -> list[tuple[Names, str]]:
    found = (pair for pattern in (*TABLE_KEYS, *CODE_KEYS, *DATA_KEYS) for pair in dotted.find(data, pattern))
    return [(names, value) for names, value in found if isinstance(value, str)]


def _flattened(changes: Mapping[str, Any], above: Names, data: Any) -> Iterator[tuple[Names, Any]]:
    for key, value in changes.items():
        names = (*above, str(key)) if _is_type_name(above, value) else (*above, *dotted.split(str(key), data))
        if isinstance(value, Mapping) and value and not _is_code(names) and not _columns(names):
            yield from _flattened(value, names, None)
        else:
            yield names, value


def _is_type_name(above: Names, value: Any) -> bool:
    """Whether the key of this value is all of a type's name, dots included."""
    if not isinstance(value, Mapping):
        return False
    if above == ("vehicles", "pairs"):
        return all(isinstance(inner, Mapping) for inner in value.values())
    return above == ("vehicles", "types") or dotted.matches(above, "vehicles.pairs.*")


def name_of(live: Any) -> str:
    return f"{getattr(live, '__module__', 'python')}:{getattr(live, '__qualname__', 'object')}"


def plain(value: Any) -> Any:
    """Python's and NumPy's spellings of a value, as TOML would give it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    return [plain(inner) for inner in value] if isinstance(value, list | tuple | range) else value


def _anchored(names: Names, value: Any, folder: Path) -> Any:
    """The value, with the path that it names made absolute from `folder`."""

    def absolute(path: str) -> str:
        return os.path.abspath(folder / os.path.expanduser(path.replace("\\", "/")))

    if isinstance(value, str) and (_columns(names) or _is_data(names)):
        return absolute(value)
    if isinstance(value, str) and _is_code(names):
        location, name, is_file = split_reference(value)
        # A module that is not installed is on nobody's import path, least of all another machine's.
        if not is_file and (name or names[-1] == "functions") and (file := module_file(location, folder)):
            location, is_file = str(file), True
        if is_file:
            return absolute(location) + (f":{name}" if name else "")
    return value
