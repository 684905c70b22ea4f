"""How a study's pictures name scenario keys and the figures of a run: in words, with their units."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from lanefree.scenarios import dotted
from lanefree.studies.quantities import COLUMNS, KEYS, KINDS_WITH_PARAMS, LISTS_OF_PAIRS, PAIRS, PARAM_UNITS, Quantity

#: This stands for the values of a key whose whole table is varied.
_UNKNOWN = object()


def value_text(value: Any) -> str:
    """A varied value as a picture shows it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else "default" if value is None else str(value)


class Labels:
    """The labels of one study.

    Some units depend on the road or the controller. So it is given the tables of the study's `scenarios`, as a file or
    `Source.data` has them, and the values of the `varied` keys. Without them the road is straight.
    """

    def __init__(
        self, scenarios: Iterable[Mapping[str, Any]] = (), varied: Mapping[str, list[Any]] | None = None
    ) -> None:
        self._scenarios = list(scenarios) or [{}]
        self._varied = varied or {}

    def words(self, key: str) -> str:
        """A key in a sentence: "sensing delay"."""
        return self._quantity(self._names(key)).words

    def key(self, key: str) -> str:
        """The label of an axis along which a key varies: "sensing delay (s)"."""
        return self._label(self._quantity(self._names(key)))

    def figure(self, column: str) -> str:
        """The label of an axis that shows a column: "least time to collision (s)"."""
        return self._label(COLUMNS[column])

    def cell(self, values: Mapping[str, Any]) -> str:
        """The title of a panel or a curve: "tracking: hold, sensing delay: 0.2 s"."""
        parts = []
        for key, value in values.items():
            quantity = self._quantity(self._names(key))
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            unit = self._unit(quantity) if is_number or str(value).startswith("[") else ""
            parts.append(f"{quantity.words}: {value_text(value)} {unit}".rstrip())
        return ", ".join(parts)

    def _names(self, key: str) -> dotted.Names:
        return dotted.split(key, self._scenarios[0])

    def _label(self, quantity: Quantity) -> str:
        unit = self._unit(quantity)
        return f"{quantity.words} ({unit})" if unit else quantity.words

    def _unit(self, quantity: Quantity) -> str:
        roads = self._values("road.kind")
        if quantity.on_ring is None or not roads & {"ring", _UNKNOWN}:
            return quantity.unit
        if roads == {"ring"}:
            return quantity.on_ring
        return f"{quantity.unit}; {quantity.on_ring} on a ring".removeprefix("; ")

    def _values(self, key: str) -> set[Any]:
        """The values that a key has in the study. None stands for its default."""
        names = dotted.split(key)
        varied = {self._names(each): values for each, values in self._varied.items()}
        if names in varied:
            return set(varied[names])
        if any(names[: len(table)] == table for table in varied):
            return {_UNKNOWN}
        return {_value_in(scenario, key) for scenario in self._scenarios}

    def _quantity(self, names: dotted.Names, owner: str = "") -> Quantity:
        """`owner` is the key of the type whose key this is."""
        match names:
            case "vehicles", "types", name, *rest:
                quantity = self._quantity(_as_the_scenarios(rest), f'vehicles.types."{name}".')
                return quantity._replace(words=f"{quantity.words}, type {name}")
            case "vehicles", "pairs", *pair_and_key if pair_and_key:
                quantity = self._quantity(("vehicles", *(pair_and_key[2:] or ["pairs"])))
                return quantity._replace(words=f"{quantity.words}, {' with '.join(pair_and_key[:2])}")
            case "controller", "params", *own if own:
                return Quantity(" ".join(own).replace("_", " "), self._unit_of_param(own[0], owner))
            case "controller", "resources", resource:
                return Quantity(f"{resource} for a controller")
        return _listed(names)

    def _unit_of_param(self, name: str, owner: str) -> str:
        kinds = self._values(f"{owner}controller.kind")
        if None in kinds:
            kinds = kinds - {None} | self._values("controller.kind")
        return PARAM_UNITS.get(name, "") if kinds <= KINDS_WITH_PARAMS else ""


def _value_in(scenario: Mapping[str, Any], key: str) -> Any:
    with suppress(KeyError):
        value = dotted.get(scenario, key)
        return value if isinstance(value, str) else _UNKNOWN
    return None


def _as_the_scenarios(names: list[str]) -> dotted.Names:
    """The scenario's key for a key of a type."""
    if names and names[0] in ("controller", "sensing", "actuation"):
        return tuple(names)
    return ("controller" if names and names[0] in ("free_band", "edge_repulsion") else "vehicles", *names)


def _listed(names: dotted.Names) -> Quantity:
    """The quantity of a key in `KEYS`, or of an item of its list. An item after the first has its number."""
    pattern = next((each for each in KEYS if dotted.matches(names, each)), None)
    if pattern:
        quantity = KEYS[pattern]
        items = [name for name, part in zip(names, pattern.split("."), strict=True) if part == "*"]
        return _numbered(quantity, items[0]) if items else quantity
    *outer, last = names
    if not (outer and last.isdecimal()):
        return Quantity(" ".join(names).replace("_", " "))
    quantity = _listed(tuple(outer))
    holder = outer[-2] if outer[-1].isdecimal() else outer[-1]
    is_pair = holder in PAIRS and (outer[-1].isdecimal() or holder not in LISTS_OF_PAIRS)
    if is_pair and last in ("0", "1"):
        return quantity._replace(words=f"{quantity.words}, {PAIRS[holder][int(last)]}")
    return _numbered(quantity, last)


def _numbered(quantity: Quantity, item: str) -> Quantity:
    return quantity if item == "0" else quantity._replace(words=f"{quantity.words}, item {item}")
