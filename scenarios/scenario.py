"""A scenario that is ready to run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from lanefree.base.arrays import Flags, Ints, Table
from lanefree.model.body import Fleet
from lanefree.model.energy.potentials import Gains
from lanefree.model.motion.limits import limits_table
from lanefree.model.motion.roster import Roster
from lanefree.model.roads import Road
from lanefree.model.runs import Runs
from lanefree.scenarios import dotted
from lanefree.scenarios.keys.layout import exit_of
from lanefree.scenarios.keys.schema import Sensing, Settings
from lanefree.scenarios.source import CODE_KEYS, DATA_KEYS, TABLE_KEYS, Source
from lanefree.scenarios.vehicles.arrivals import Arrivals
from lanefree.scenarios.vehicles.events import Script
from lanefree.scenarios.watch import Watch
from lanefree.usercode import UserCode

#: A copy keeps these suffixes, and any other becomes .csv. The readers go by content.
_SUFFIXES = (".geojson", ".json", ".gpx", ".kml", ".wkt", ".npy")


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
    #: The attributes of every vehicle, by id: those of the start first, then the `arrivals`.
    vehicles: Roster
    start: Table
    arrivals: Arrivals
    gains: Gains
    #: The user's Python, by the key that names it.
    code: dict[str, UserCode]
    events: tuple[Script, ...]
    #: What is allowed but may not be meant.
    notes: tuple[str, ...]
    #: The scenarios that step together in this one, if it is a batch.
    batched: tuple["Scenario", ...] = ()
    #: With this, the summary has the random losses as `outages`.
    watch: Watch | None = None
    #: With this, the summary has the motion after the warm-up as `samples`.
    keeps_samples: bool = False

    @property
    def members(self) -> tuple["Scenario", ...]:
        """The scenario of each run."""
        return self.batched or (self,)

    @property
    def runs(self) -> Runs:
        seeds = np.array([member.settings.seed for member in self.members], np.int64)
        return Runs(seeds, max(len(self.members[0].types), 1))

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def controller(self) -> UserCode | None:
        return self.code.get("controller.kind")

    @property
    def functions(self) -> UserCode | None:
        return self.code.get("controller.functions")

    @property
    def sensing(self) -> list[Sensing]:
        """Each type's table."""
        return [self.settings.sensing_of(name) for name in self.type_names]

    @property
    def actuation(self) -> list[dict[str, float]]:
        """The keys of each type's actuation."""
        tables = map(self.settings.actuation_of, self.type_names)
        return [table.model_dump(exclude={"on_loss"}, exclude_none=True) for table in tables]

    @property
    def falls_back(self) -> Flags:
        """Whether each type runs its shield's fallback in place of a lost command."""
        settings, names = self.settings, self.type_names
        return np.array(
            [settings.controller_of(n).shield and settings.actuation_of(n).on_loss == "fallback" for n in names]
        )

    @property
    def limits(self) -> Table:
        return limits_table(self.actuation)

    @property
    def shielded(self) -> bool:
        """Whether any type has a shield."""
        return any(self.settings.controller_of(name).shield for name in self.type_names)

    @property
    def exit(self) -> float:
        """The `along` at which vehicles leave; infinite if they do not."""
        return exit_of(self.settings, self.road)

    @property
    def roster_changes(self) -> bool:
        removes = self.settings.on_violation == "remove" or bool(self.batched)
        return removes or bool(self.settings.inflows) or self.exit < np.inf

    @property
    def needs(self) -> list[str]:
        """What an agent must understand, as the protocol names it."""
        return ["roster"] * self.roster_changes + ["edges"] * self.road.edges_move

    @property
    def roster(self) -> Roster:
        """The vehicles that are on the road at the start."""
        return self.vehicles.only(slice(len(self.start)))

    @property
    def types(self) -> Ints:
        """Each vehicle's type, by id."""
        return self.vehicles.types

    def near_itself(self, gap: float) -> tuple[float, float] | None:
        """Where two parts of the road that vehicles can reach have less than `gap` metres between them, if anywhere."""
        if not self.road.tightest_bend:
            return None
        along = np.append(self.start["along"], [inflow.along for inflow in self.settings.inflows])
        longest = self.road.geometry.progress * self.road.speed_limit
        # A vehicle leaves in the period after it has passed the exit.
        last = min(along.max() + longest * self.settings.duration, self.exit + longest * self.settings.period)
        return self.road.near_itself(gap, along.min(), last + self.fleet.length.max())

    @property
    def folds(self) -> bool:
        """Whether two bodies on different parts of the road could be near enough to touch."""
        reach = self.fleet.length + self.fleet.width * self.fleet.boxes
        return self.near_itself(2 * float(reach.max())) is not None

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {len(self.start)} vehicles, {self.settings.duration:g} s>"

    def __getitem__(self, key: str) -> Any:
        """The resolved value of a dotted key."""
        if key == "road.length" and self.road.fitted_length:
            return self.road.fitted_length
        return dotted.get(self.settings.model_dump(), key)

    # Pickle finds a class by its name, and Settings[road] has none.
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"settings": (type(self.settings.road), self.settings.__getstate__())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        road, values = state["settings"]
        settings: Settings[Any] = object.__new__(Settings[road])  # type: ignore[valid-type]
        settings.__setstate__(values)
        vars(self).update(state, settings=settings)

    def to_toml(self) -> str:
        """Every value, resolved."""
        return tomli_w.dumps(self._tables())

    def files(self) -> dict[str, bytes]:
        """scenario.toml and copies of what it names, which together repeat the run from any folder."""
        tables, files = self._tables(), {}
        for pattern, (stem, _) in TABLE_KEYS.items():
            for names, path in list(dotted.find(tables, pattern)):
                if isinstance(path, str):
                    suffix = Path(path).suffix.lower()
                    # A type's name may be no name for a file, so its number stands for it.
                    by_type = names[:2] == ("vehicles", "types")
                    place = [str(list(tables["vehicles"]["types"]).index(names[2]))] if by_type else names[1:-1]
                    name = "-".join([stem, *(part for part in place if part.isdecimal())])
                    name += suffix if suffix in _SUFFIXES else ".csv"
                    files[name] = self.source.files[path]
                    dotted.assign(tables, names, name)
        # Code from two folders stays apart, since each file imports what lies beside it.
        folders: dict[str, str] = {}
        for names, _ in [found for pattern in CODE_KEYS for found in dotted.find(tables, pattern)]:
            if (code := self.code.get(".".join(names))) and code.sources:
                main = max((name for name in code.sources if code.location.endswith(f"/{name}")), key=len)
                origin = code.location.removesuffix(main)
                if origin not in folders:
                    taken = folders or code.sources.keys() & {"scenario.toml", *files}
                    folders[origin] = f"code-{len(folders) + 1}/" if taken else ""
                files |= {folders[origin] + name: data for name, data in code.sources.items()}
                dotted.assign(tables, names, code.reference(folders[origin] + main))
        for names, entry in [found for pattern in DATA_KEYS for found in dotted.find(tables, pattern)]:
            key = ".".join(names[:-2])
            if code := self.code.get(f"{key}.kind") or self.code.get(f"{key}.functions"):
                # Data keeps its place beside the code, which may find it from there.
                origin = os.path.join(code.root, "") if code.sources else "?"
                if not entry.startswith(origin) or entry == f"{origin}scenario.toml":
                    origin = os.path.join(os.path.dirname(entry), "")
                    folders.setdefault(origin, f"files-{len(folders) + 1}/")
                inside = (path for path in code.data if f"{path}/".startswith(f"{entry}/"))
                files |= {folders[origin] + path.removeprefix(origin): code.data[path] for path in inside}
                dotted.assign(tables, names, folders[origin] + entry.removeprefix(origin))
        return {"scenario.toml": tomli_w.dumps(tables).encode(), **files}

    def _tables(self) -> dict[str, Any]:
        def pruned(table: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in table.items() if value not in ({}, "")}

        tables = pruned(self.settings.model_dump(exclude_none=True))
        # A type keeps only its own keys of sensing, so that the others still follow the scenario's in this file.
        for (_, _, name, _), own in dotted.find(self.source.data, "vehicles.types.*.sensing"):
            kind = tables["vehicles"]["types"][name]
            kind["sensing"] = {key: value for key, value in kind["sensing"].items() if key in own}
        return {
            key: pruned(value) if isinstance(value, dict) else value for key, value in tables.items() if value != []
        }


#: What the functions of the public API accept as a scenario.
ScenarioLike = Scenario | str | os.PathLike[str]
