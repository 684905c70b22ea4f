"""Builds a scenario from its source, refusing all that can be known to be wrong before it runs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from lanefree.base import limits
from lanefree.base.errors import InputError, PlacementError
from lanefree.model.body import Fleet
from lanefree.model.controllers import FAR_RADIUS
from lanefree.model.energy.potentials import Gains
from lanefree.model.energy.survey import survey_of
from lanefree.model.motion.roster import Roster
from lanefree.model.roads import Road
from lanefree.scenarios import channels, code, dotted, guarantee
from lanefree.scenarios.keys import faults, layout
from lanefree.scenarios.keys.defaults import with_inherited_sensing
from lanefree.scenarios.keys.fields import Table
from lanefree.scenarios.keys.schema import Drop, Settings
from lanefree.scenarios.keys.validation import validate
from lanefree.scenarios.readers.starts import StartFile, check_vehicles, read_start
from lanefree.scenarios.scenario import Scenario, ScenarioLike
from lanefree.scenarios.source import Source, plain
from lanefree.scenarios.vehicles import fleets
from lanefree.scenarios.vehicles.arrivals import arrivals_of
from lanefree.scenarios.vehicles.boxes import check_boxes, check_entries
from lanefree.scenarios.vehicles.controllers import check_controllers, set_points_of
from lanefree.scenarios.vehicles.events import scripts_of
from lanefree.scenarios.vehicles.placement import place, placement_defaults, starting_stretch
from lanefree.usercode import UserCode

AnyTable = TypeVar("AnyTable", bound=Table)

#: Beliefs are recorded by default up to this many vehicles.
_BELIEFS_UP_TO = 200
_DROPS = TypeAdapter(list[Drop])


def load(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a bundled name, a TOML file, a run's folder or another scenario.

    `overrides` maps dotted keys to values, as `--set` does; None restores a key's default.
    Raises `InputError` for anything that is wrong with it.
    """
    overrides = {} if overrides is None else dict(overrides)
    if isinstance(scenario, Scenario) and not overrides:
        return scenario
    return build(source_of(scenario).changed(overrides))


def source_of(scenario: ScenarioLike) -> Source:
    if isinstance(scenario, Scenario):
        # A source collects the files that are read through it, and those of one study are not another's.
        return replace(scenario.source, files=dict(scenario.source.files), folders=dict(scenario.source.folders))
    return Source.open(scenario)


def reopen(folder: Path) -> Scenario:
    """The scenario of a stored run, to look at. The Python that it names is not run, so it cannot run either."""
    return build(Source.open(folder), with_code=False)


class Design(NamedTuple):
    """The part of a scenario that is the same for every seed. A study works it out once for a batch."""

    source: Source
    settings: Settings[Any]
    road: Road
    fleet: Fleet
    start_file: StartFile | None
    gains: Gains
    code: dict[str, UserCode]
    viscous: frozenset[str]  # the keys of the controllers whose law is viscous
    notes: tuple[str, ...]

    def with_seed(self, seed: int) -> "Design":
        if seed >= 2**63:
            validate(self.source.data | {"seed": seed})  # This words the refusal.
        source = self.source
        source = replace(
            source,
            data=source.data | {"seed": seed},
            overridden=source.overridden | {"seed"},
            changes=source.changes | {"seed": str(seed)},
        )
        return self._replace(source=source, settings=self.settings.model_copy(update={"seed": seed}))

    def with_drops(self, given: Any) -> "Design":
        """The design with another `sensing.drops`, which nothing else in it depends on."""
        data = self.source.data | {"sensing": self.source.data.get("sensing", {}) | {"drops": plain(given)}}
        try:
            drops = _DROPS.validate_python(data["sensing"]["drops"])
        except ValidationError:
            drops = validate(data).sensing.drops  # This words the refusal.
        own = {names[2] for names, _ in dotted.find(data, "vehicles.types.*.sensing.drops")}
        types = {
            name: kind.model_copy(update={"sensing": kind.sensing.model_copy(update={"drops": drops})})
            if kind.sensing and name not in own
            else kind
            for name, kind in self.settings.vehicles.types.items()
        }
        changed = {
            "sensing": self.settings.sensing.model_copy(update={"drops": drops}),
            "vehicles": self.settings.vehicles.model_copy(update={"types": types}),
        }
        return self._replace(source=replace(self.source, data=data), settings=self.settings.model_copy(update=changed))


def build(source: Source, with_code: bool = True) -> Scenario:
    return populate(design_of(source, with_code))


def design_of(source: Source, with_code: bool = True) -> Design:
    settings = validate(source.data)
    _check_size(settings)
    table, controller = settings.road, settings.controller
    road = table.build(source.read).with_options(**table.options())
    layout.check_edges(settings, road)
    layout.check_inflows(settings, road)

    vehicles, start_file = settings.vehicles, None
    if vehicles.file is None:
        vehicles = _filled(vehicles, placement_defaults(vehicles, table, starting_stretch(vehicles, road)))
    else:
        data = source.read("vehicles.file", vehicles.file)
        stored = None if with_code else vehicles.count
        start_file = read_start(vehicles.file, data, road, table.start_columns, stored, vehicles.body == "box")
        vehicles = vehicles.model_copy(update={"count": _count(settings, start_file)})
    vehicles = vehicles.model_copy(update=fleets.design_values(vehicles, table, road))
    kinds, _ = fleets.assign_types(settings.seed, vehicles, start_file)
    fleet, notes = fleets.build_fleet(vehicles, controller, road, kinds)
    check_entries(settings, road, fleet, list(kinds))

    notes += table.notes(source.read)
    notes += check_controllers(settings, road, fleet)
    found, viscous = _find_code(source, settings, road, fleet, with_code)
    settings = settings.model_copy(
        update={
            "vehicles": vehicles,
            "sensing": _filled(settings.sensing, _sensing_defaults(source, settings, bool(viscous))),
            "output": _filled(settings.output, {"beliefs": vehicles.count <= _BELIEFS_UP_TO and not settings.inflows}),
        }
    )
    settings, trace_notes = channels.with_traces(with_inherited_sensing(settings), source)
    notes += trace_notes
    gains = Gains.from_settings(controller.model_dump())
    return Design(source, settings, road, fleet, start_file, gains, found, viscous, tuple(notes))


def populate(design: Design) -> Scenario:
    """Draw the vehicles from the seed, and place them."""
    source, settings, road, fleet, start_file, gains, found, viscous, _ = design
    vehicles, notes = settings.vehicles, list(design.notes)
    kinds, types = fleets.assign_types(settings.seed, vehicles, start_file)
    arrivals = arrivals_of(settings)
    notes += faults.check(settings, list(kinds), viscous, vehicles.count + len(arrivals.time))
    notes += layout.check_detectors(settings, road)
    guarantee.check_needs(settings, list(kinds))

    if start_file:
        start, at = start_file.state, start_file.sheet.at
        check_vehicles(road, start_file, any(settings.controller_of(name).traits.papers_law for name in kinds))
    else:
        rules = guarantee.rules_for(settings, road, fleet, list(kinds)) if vehicles.placement == "recoverable" else None
        start, types = place(settings.seed, vehicles, road, fleet, types, rules)
        at = "vehicle {}".format
    layout.check_start(settings, road, start, at)
    types = np.concatenate([types, fleets.drawn_types(kinds, arrivals.kind)])
    set_points = set_points_of(settings, road, list(kinds), types, start_file)
    inflows = np.concatenate([np.full(len(start), -1), arrivals.inflow])
    roster = Roster(np.arange(len(types)), types, set_points, inflows, runs=np.zeros(len(types), np.int64))
    events, event_notes = scripts_of(settings, road, start, source.read)
    scenario = Scenario(
        source=source,
        settings=settings,
        road=road,
        fleet=fleet,
        type_names=tuple(kinds),
        vehicles=roster,
        start=start,
        arrivals=arrivals,
        gains=gains,
        code=found,
        events=tuple(events),
        notes=(*notes, *event_notes, *(start_file.notes if start_file else ())),
    )
    _check_separation(scenario, at)
    return replace(scenario, notes=(*scenario.notes, *_crossing_notes(scenario), *guarantee.shield_notes(scenario)))


def _find_code(
    source: Source, settings: Settings[Any], road: Road, fleet: Fleet, wanted: bool
) -> tuple[dict[str, UserCode], frozenset[str]]:
    """The user's Python by its key, and the keys of the controllers whose law is viscous."""
    found = {}
    viscous = set()
    for key, controller in settings.controllers.items():
        names: frozenset[str] = frozenset()
        if wanted:
            # A type that names no code of its own has the scenario's, which may be an object from Python.
            live = {
                f"{key}.{last}": source.live[f"controller.{last}"]
                for last in ("kind", "functions")
                if f"controller.{last}" in source.live
                and getattr(controller, last) == getattr(settings.controller, last)
            }
            own = replace(source, live=live | source.live)
            found[f"{key}.kind"] = code.find_controller(own, controller, key)
            found[f"{key}.functions"], names = code.find_functions(own, controller, road, fleet, key)
        if controller.traits.papers_law and (controller.viscosity > 0 or "kappa" in names):
            viscous.add(key)
    return {key: each for key, each in found.items() if each}, frozenset(viscous)


def _sensing_defaults(source: Source, settings: Settings[Any], viscous: bool) -> dict[str, Any]:
    tables = settings.controllers.values()
    # A user's controller has always had no states by default, so only naming a law asks for them.
    borrowed = "law" in source.data.get("controller", {}) and settings.controller.viscosity > 0
    # A start that is placed for the shield is the same with it on and off.
    far = settings.vehicles.placement == "recoverable" or any(table.shield for table in tables)
    return {
        "radius": max(FAR_RADIUS * far, *(max(table.interaction_radius, table.traits.radius) for table in tables)),
        "states": viscous or borrowed or any(table.traits.states for table in tables),
    }


def _filled(table: AnyTable, defaults: dict[str, Any]) -> AnyTable:
    return table.model_copy(update={key: value for key, value in defaults.items() if getattr(table, key) is None})


def _check_size(settings: Settings[Any]) -> None:
    if not (settings.vehicles.count or settings.inflows):
        raise InputError("vehicles.count = 0: without inflows it must be at least 1.")
    if settings.duration / settings.period > limits.STEPS:
        raise InputError(
            f"duration = {settings.duration:g} at period = {settings.period:g} is more than the limit of "
            f"{limits.STEPS:,} steps. Shorten the run or lengthen the period."
        )


def _count(settings: Settings[Any], start: StartFile) -> int:
    count = len(start.state)
    if "count" in settings.vehicles.model_fields_set and settings.vehicles.count != count:
        raise InputError(
            f"vehicles.count = {settings.vehicles.count}, but {start.sheet.name} has {count} vehicles. "
            "Remove vehicles.count: the file sets it."
        )
    return count


def _crossing_notes(scenario: Scenario) -> list[str]:
    if not (place := scenario.near_itself(0.0)):
        return []
    return [
        f"Beyond the centreline's ends the road runs straight on, and meets itself near x = {place[0]:.0f}, "
        f"y = {place[1]:.0f}. Vehicles do not sense each other there, and two that meet are in a violation. Lengthen "
        "the line to avoid that."
    ]


def _check_separation(scenario: Scenario, at: Callable[[int], str]) -> None:
    road, start, types = scenario.road, scenario.start, scenario.types
    if scenario.fleet.boxes:
        return check_boxes(road, scenario.fleet, types, start, at, bool(scenario.settings.vehicles.file))
    # Only the closest pair matters here, and a small radius keeps the search short.
    gains = scenario.gains._replace(interaction_radius=0.0)
    found = survey_of(road.geometry, scenario.fleet, gains, scenario.roster, start)
    if found.min_gap <= 0:
        i, j = found.tightest
        safety = scenario.fleet.safety_distance[types[i], types[j]]
        fix = (
            "Move one of them."
            if scenario.settings.vehicles.file
            else "Lower vehicles.count or raise vehicles.spacing."
        )
        raise (InputError if scenario.settings.vehicles.file else PlacementError)(
            f"{at(i)} and {at(j)} start {found.min_gap + safety:.4g} m apart, and must be more than "
            f"their safety distance of {safety:.4g} m (vehicles.safety_distance). {fix}"
        )
