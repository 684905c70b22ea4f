"""What a user gave: the keys of a file, the changes to them, and the files that they name."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lanefree.model import limits
from lanefree.model.errors import InputError
from lanefree.scenarios.keys.validation import suggestion
from lanefree.scenarios.readers.text import decode, read_bytes

BUNDLED = Path(__file__).parent / "bundled"
_PATH_KEYS = ("vehicles.file", "road.centreline")
_CODE_KEYS = ("controller.kind", "controller.functions")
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
    #: Classes and functions that came from Python, by key.
    live: dict[str, Any] = field(default_factory=dict)
    #: The keys that were set after the file was read.
    overridden: frozenset[str] = frozenset()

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
        for key in _PATH_KEYS + _CODE_KEYS:
            table, last = key.split(".")
            if isinstance(data.get(table), dict) and last in data[table]:
                data[table][last] = _anchored(key, data[table][last], path.parent)
        return Source(name, data)

    def changed(self, changes: Mapping[str, Any]) -> "Source":
        """With dotted keys set, or unset by None. A relative path here starts from the working folder."""
        data, live = copy.deepcopy(self.data), dict(self.live)
        flat = dict(_flattened(changes))
        if flat.get("vehicles.file") and "vehicles.count" not in flat:
            flat["vehicles.count"] = None
        for key, value in flat.items():
            live.pop(key, None)
            if key in _CODE_KEYS and value is not None and not isinstance(value, str | int | float | Path | list):
                live[key] = value
                _assign(data, key, name_of(value))
            else:
                _assign(data, key, _anchored(key, plain(value), Path.cwd()))
        overridden = (self.overridden - flat.keys()) | {key for key, value in flat.items() if value is not None}
        return replace(self, data=data, live=live, overridden=overridden)

    def relocated(self, folders: Mapping[str, str]) -> dict[str, Any]:
        """The keys, with each path moved from its folder to the one that `folders` gives for it."""
        data = copy.deepcopy(self.data)
        for key in _PATH_KEYS + _CODE_KEYS:
            table, last = key.split(".")
            folder, name = os.path.split(data.get(table, {}).get(last, ""))
            if folder in folders:
                data[table][last] = f"{folders[folder]}/{name}"
        return data

    def read(self, key: str, path: str, limit: int = limits.TABLE_BYTES) -> bytes:
        if path not in self.files:
            self.files[path] = read_bytes(key, Path(path), limit)
        return self.files[path]


def _flattened(changes: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in changes.items():
        dotted = f"{prefix}{key}".strip()
        if isinstance(value, Mapping) and value and dotted not in _CODE_KEYS:
            yield from _flattened(value, dotted + ".")
        else:
            yield dotted, value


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


def _anchored(key: str, value: Any, folder: Path) -> Any:
    def absolute(path: str) -> str:
        return os.path.abspath(folder / os.path.expanduser(path.replace("\\", "/")))

    if isinstance(value, str) and key in _PATH_KEYS:
        return absolute(value)
    if isinstance(value, str) and key in _CODE_KEYS:
        location, name, is_file = split_reference(value)
        # A module beside the scenario is on nobody's import path, least of all another machine's.
        if not is_file and name and os.path.isfile(folder / f"{location}.py"):
            location, is_file = f"{location}.py", True
        if is_file:
            return absolute(location) + (f":{name}" if name else "")
    return value


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for depth, name in enumerate(tables, 1):
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            outer = ".".join(tables[:depth])
            raise InputError(f"{key} = {value!r}: {outer} is not a table. Set {outer} as a whole.")
    if value is None:
        data.pop(last, None)
    else:
        data[last] = value
