"""What a sweep runs: scenarios, crossed with values of keys, crossed with seeds."""

import hashlib
import inspect
import json
import math
import os
import pickle
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

import tomli_w
from pandas import DataFrame

from lanefree.base.errors import InputError, PlacementError
from lanefree.engines.stepping.compiling import compile_law
from lanefree.model.energy.functions import supplied
from lanefree.scenarios import dotted
from lanefree.scenarios.batches import batch_size
from lanefree.scenarios.source import Source, name_of, parse_value, plain
from lanefree.studies.inputs import Layout, moved, numbered
from lanefree.studies.trials import MOST_RUNS, Item, first_placed
from lanefree.usercode.compiled import declared_by
from lanefree.usercode.copies import digest_of
from lanefree.usercode.objects import outline


def toml_text(value: Any) -> str:
    """A value as `--set` takes it."""
    if value is None:
        return "none"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml_text(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else repr(value)


def set_flags(changes: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return value if isinstance(value, str) and parse_value(value) == value else toml_text(value)

    return " ".join(f"--set {shlex.quote(f'{key}={text(value)}')}" for key, value in changes.items())


def as_label(value: Any) -> Any:
    """A value as a table's cell."""
    if isinstance(value, DataFrame):
        return f"table {digest_of(value.to_csv().encode())[:8]}"
    value = plain(value)
    if value is None or isinstance(value, str | int | float):
        return value
    live = callable(value) or (isinstance(value, dict) and any(map(callable, value.values())))
    return name_of(value) if live or inspect.ismodule(value) else toml_text(value)


def _value_at(data: dict[str, Any], key: str) -> Any:
    try:
        return dotted.get(data, key)
    except KeyError:
        return None


def _importable(live: Any) -> bool:
    module, _, name = name_of(live).partition(":")
    return module != "__main__" and getattr(sys.modules.get(module), name, None) is live


class Grid:
    def __init__(self, sources: Sequence[Source], vary: Mapping[str, Iterable[Any]], seeds: list[int]) -> None:
        self.sources = sources
        self.seeds = seeds
        self._values = {key: self._listed(key, values) for key, values in vary.items()}
        names = [source.name for source in sources]
        if not names:
            raise InputError("give at least one scenario.")
        if len(set(names)) < len(names):
            raise InputError(f"the scenarios {', '.join(names)} need different names. Rename a file.")
        #: The columns that tell cells apart, and their values.
        self.axes = ({"scenario": names} if len(names) > 1 else {}) | {
            key: [as_label(value) for value in values] for key, values in self._values.items()
        }
        runs = len(sources) * math.prod(map(len, self._values.values())) * len(seeds)
        if runs > MOST_RUNS:
            raise InputError(
                f"this sweep has {runs:,} runs, and the limit is {MOST_RUNS:,}. Use fewer values or seeds."
            )
        self._cells = [
            (index, dict(zip(self._values, values, strict=True)))
            for index in range(len(sources))
            for values in product(*self._values.values())
        ]
        self.runs = [Item(index, changes | {"seed": seed}) for index, changes in self._cells for seed in seeds]
        self.notes: dict[str, None] = {}
        self._commands: dict[int, str] = {}
        self._code: dict[str, None] = {}
        self._state: dict[str, None] = {}
        self._trees: set[Path] = set()
        self.has_users_code = False
        self._validate()
        self.layout = Layout(sources, self._trees)
        #: This is a digest of the objects in memory that code without a file can reach.
        self.state = digest_of("".join(self._state).encode())

    @staticmethod
    def _listed(key: str, values: Iterable[Any]) -> list[Any]:
        if key == "seed":
            raise InputError("--vary seed: every cell runs with the same seeds. Use --seeds.")
        single = (
            isinstance(values, str | Mapping | DataFrame)
            or not isinstance(values, Iterable)
            or not getattr(values, "ndim", 1)
        )
        if single or not (listed := list(islice(values, MOST_RUNS + 1))):
            raise InputError(f"--vary {key}: give a list of at least one value.")
        labels = [as_label(value) for value in listed]
        if len(set(labels)) < len(labels):
            raise InputError(f"--vary {key}: a value appears twice in {labels[:20]}. Remove one.")
        return listed

    def _validate(self) -> None:
        """Refuse bad input. A cell whose vehicles do not fit is a result, unless they fit in none."""
        scenario, unplaced = None, []
        for number, (index, changes) in enumerate(self._cells):
            try:
                scenario = first_placed(self.sources[index], changes, self.seeds)
            except InputError as error:
                cell = ", ".join(f"{key} = {value}" for key, value in self.labels(number * len(self.seeds)).items())
                if not isinstance(error, PlacementError):
                    raise InputError(f"with {cell}: {error}") from None
                unplaced.append(f"with {cell}: {error}")
                continue
            self.notes |= dict.fromkeys(scenario.notes)
            runs, size = slice(number * len(self.seeds), (number + 1) * len(self.seeds)), batch_size(scenario)
            self.runs[runs] = [item._replace(batch_size=size) for item in self.runs[runs]]
            for code in scenario.code.values():
                self.has_users_code = True
                self._trees |= {Path(entry) for entry in code.files if entry not in code.data}
                if code.sources:
                    self._trees.add(Path(code.root))
                else:
                    found = code.load()
                    whole = [found, declared] if (declared := declared_by(found)) else [found] * hasattr(found, "act")
                    for thing in whole or supplied(found).values():
                        self._code[outline(thing)] = None
                        self._state[outline(thing, pickle.dumps)] = None
        if scenario is None:
            raise InputError(unplaced[0])
        self.notes |= dict.fromkeys(unplaced[:1])
        compile_law(scenario)

    @property
    def cells(self) -> list[Item]:
        """The first run of each cell."""
        return self.runs[:: len(self.seeds)]

    def labels(self, run: int) -> dict[str, Any]:
        return self.labels_of(self.runs[run])

    def labels_of(self, item: Item) -> dict[str, Any]:
        index, changes = item.source, item.changes
        named = {"scenario": self.sources[index].name} if "scenario" in self.axes else {}
        return named | {key: as_label(value) for key, value in changes.items()}

    def _file_name(self, index: int) -> str:
        return f"scenario-{self.sources[index].name}.toml" if "scenario" in self.axes else "scenario.toml"

    def files(self) -> dict[str, bytes]:
        """The scenarios as they were given, so that what derives from a varied key still does, and their files."""
        files = {}
        for index, source in enumerate(self.sources):
            files[self._file_name(index)] = tomli_w.dumps(source.relocated(self.layout.folders)).encode()
            files |= moved(source.files, self.layout.folders)
        return files

    def rerun(self, run: int) -> str:
        """The command that repeats a run, from the sweep's folder."""
        cell, seed = divmod(run, len(self.seeds))
        if cell not in self._commands:
            self._commands[cell] = self._command(*self._cells[cell])
        command = self._commands[cell]
        return command if command.startswith("#") else f"{command} --set seed={self.seeds[seed]} --engine local"

    def rerun_of(self, item: Item) -> str:
        """The same for a run that is not on the grid."""
        command = self._command(item.source, item.changes)
        return command if command.startswith("#") else f"{command} --engine local"

    def _command(self, index: int, changes: dict[str, Any]) -> str:
        """What the commands of a cell's runs share, or a comment on why there are none."""
        source = self.sources[index].changed(changes)
        for key, live in source.live.items():
            if not _importable(live):
                return f"# No command can rerun this: {key} was defined in Python. Use lanefree.run there."
        data = source.relocated(self.layout.folders)
        flags = {key: _value_at(data, key) for key in changes}
        return f"lanefree run {shlex.quote(self._file_name(index))} {set_flags(flags)}".rstrip()

    def fingerprint(self) -> str:
        """A digest that is equal for two sweeps that run the same things, wherever their files lie."""
        files = {path: data for source in self.sources for path, data in source.files.items()}
        folders = numbered(map(os.path.dirname, files))
        cells = [self.sources[index].changed(changes).relocated(folders) for index, changes in self._cells]
        inputs = {name: hashlib.sha256(data).hexdigest() for name, data in moved(files, folders).items()}
        described = [list(self.axes), cells, self.seeds, inputs, list(self._code)]
        return hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode()).hexdigest()
