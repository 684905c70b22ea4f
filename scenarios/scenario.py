"""A scenario that is ready to run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from lanefree.model.arrays import Floats, Ints
from lanefree.model.energy.potentials import Gains
from lanefree.model.fleet import Fleet
from lanefree.model.roads import Road
from lanefree.model.usercode import UserCode
from lanefree.scenarios.keys.schema import Settings
from lanefree.scenarios.source import Source


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What `lanefree.load` returns.

    `name`, `notes`, `to_toml()` and `scenario["sensing.delay"]` are public; the other fields may change.
    """

    source: Source
    settings: Settings[Any]
    road: Road
    fleet: Fleet
    type_names: tuple[str, ...]
    types: Ints
    start: Floats
    gains: Gains
    controller: UserCode | None
    functions: UserCode | None
    #: What is allowed but may not be meant.
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.source.name

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {len(self.start)} vehicles, {self.settings.duration:g} s>"

    def __getitem__(self, key: str) -> Any:
        """The resolved value of a dotted key."""
        value: Any = self.settings.model_dump()
        for name in key.split("."):
            if not isinstance(value, Mapping) or name not in value:
                raise KeyError(key)
            value = value[name]
        return value

    def to_toml(self) -> str:
        """Every value, resolved."""
        return tomli_w.dumps(self._tables())

    def files(self) -> dict[str, bytes]:
        """scenario.toml and copies of what it names, which together repeat the run from any folder."""
        tables, files = self._tables(), {}
        for table, key, name in (("vehicles", "file", "start.csv"), ("road", "centreline", "centreline.csv")):
            if key in tables[table]:
                files[name] = self.source.files[tables[table][key]]
                tables[table][key] = name
        # A scenario has a controller of its own or functions, never both, so their names cannot collide.
        for key, code in (("kind", self.controller), ("functions", self.functions)):
            if code and code.sources:
                files |= code.sources
                tables["controller"][key] = code.reference(Path(code.location).name)
        return {"scenario.toml": tomli_w.dumps(tables).encode(), **files}

    def _tables(self) -> dict[str, Any]:
        def pruned(table: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in table.items() if value not in ({}, "")}

        tables = pruned(self.settings.model_dump(exclude_none=True))
        return {key: pruned(value) if isinstance(value, dict) else value for key, value in tables.items()}


#: What the functions of the public API accept as a scenario.
ScenarioLike = Scenario | str | os.PathLike[str]
