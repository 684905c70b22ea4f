"""Dotted keys into nested tables and lists: `sensing.blackouts.0.end`, `vehicles.types."truck 7.5t".length`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from lanefree.base.errors import InputError

Names = tuple[str, ...]

_NAME = re.compile(r"""(?:^|\.)(?:"([^"]*)"(?=\.|$)|'([^']*)'(?=\.|$)|([^.]*))""")
#: Tables whose keys are the user's own, so that a number there is no index.
_FREE = ("types", "pairs", "params")


def split(key: str, data: Any = None) -> Names:
    """The names in a key. One with a dot in it needs quotes, unless `data` has it already."""
    rest, names = ["".join(groups) for groups in _NAME.findall(key.strip())], []
    while rest:
        known = data if isinstance(data, Mapping) else {}
        count = next((n for n in range(1, len(rest) + 1) if ".".join(rest[:n]) in known), 1)
        names.append(".".join(rest[:count]))
        rest, data = rest[count:], known.get(names[-1])
    return tuple(names)


def matches(names: Names, pattern: str) -> bool:
    """In a pattern, * stands for one name or index."""
    parts = pattern.split(".")
    return len(parts) == len(names) and all(part in ("*", name) for part, name in zip(parts, names, strict=True))


def children(value: Any) -> dict[str, Any]:
    if isinstance(value, list | tuple):
        return {str(index): inner for index, inner in enumerate(value)}
    return {str(name): inner for name, inner in value.items()} if isinstance(value, Mapping) else {}


def get(data: Any, key: str) -> Any:
    """The value of a key. One that is not there raises KeyError."""
    for name in split(key, data):
        if name not in (inner := children(data)):
            raise KeyError(key)
        data = inner[name]
    return data


def find(data: Any, pattern: str, above: Names = ()) -> Iterator[tuple[Names, Any]]:
    """The keys that fit a pattern, and their values."""
    first, _, rest = pattern.partition(".")
    for name, value in children(data).items():
        if first in ("*", name):
            yield from find(value, rest, (*above, name)) if rest else [((*above, name), value)]


def assign(data: Any, names: Names, value: Any) -> None:
    """Set a key, or remove it with None. The index after a list's last adds an item."""
    for depth, name in enumerate(names):
        key, outer, last = ".".join(names), ".".join(names[:depth]), depth == len(names) - 1
        listed = not last and names[depth + 1] == "0" and not set(names[: depth + 1]) & set(_FREE)
        fresh: Any = [] if listed else {}
        place: Any = name
        if isinstance(data, dict):
            data.setdefault(name, fresh)
        elif isinstance(data, list) and name.isdecimal():
            if (place := int(name)) > len(data) - (value is None):
                raise InputError(f"{key} = {value!r}: {outer} has {len(data)} items, and they count from 0.")
            data.extend([fresh] * (place == len(data)))
        else:
            index = f", or an item as {outer}.0" if isinstance(data, list) else ""
            raise InputError(f"{key} = {value!r}: {outer} is not a table. Set {outer} as a whole{index}.")
        if not last:
            data = data[place]
        elif value is None:
            del data[place]
        else:
            data[place] = value
