"""Builds a scenario from its source, refusing all that can be known to be wrong before it runs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lanefree.model import limits
from lanefree.model.energy.potentials import Gains
from lanefree.model.energy.survey import Surveyor
from lanefree.model.errors import InputError, PlacementError
from lanefree.scenarios import code
from lanefree.scenarios.keys import faults
from lanefree.scenarios.keys.fields import Table
from lanefree.scenarios.keys.schema import BUILT_IN, Settings
from lanefree.scenarios.keys.validation import validate
from lanefree.scenarios.readers.starts import StartFile, check_vehicles, read_start
from lanefree.scenarios.scenario import Scenario, ScenarioLike
from lanefree.scenarios.source import Source
from lanefree.scenarios.vehicles import fleets
from lanefree.scenarios.vehicles.placement import place, placement_defaults

AnyTable = TypeVar("AnyTable", bound=Table)

#: Beliefs are recorded by default up to this many vehicles.
_BELIEFS_UP_TO = 200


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
        return replace(scenario.source, files=dict(scenario.source.files))
    return Source.open(scenario)


def reopen(folder: Path) -> Scenario:
    """The scenario of a stored run, to look at. The Python that it names is not run, so it cannot run either."""
    return build(Source.open(folder), with_code=False)


def build(source: Source, with_code: bool = True) -> Scenario:
    settings = validate(source.data)
    _check_steps(settings)
    table, controller = settings.road, settings.controller
    road = table.build(source.read)
    user_controller = code.find_controller(source, controller.kind) if with_code else None

    vehicles, start_file = settings.vehicles, None
    if vehicles.file is None:
        vehicles = _filled(vehicles, placement_defaults(table, road))
    else:
        start_file = read_start(vehicles.file, source.read("vehicles.file", vehicles.file), road, table.start_columns)
        vehicles = vehicles.model_copy(update={"count": _count(settings, start_file)})
    vehicles = vehicles.model_copy(update=fleets.design_values(vehicles, table, road))
    kinds, types = fleets.assign_types(settings.seed, vehicles, start_file)
    fleet, notes = fleets.build_fleet(vehicles, controller, road, kinds)

    if controller.kind in BUILT_IN:
        _check_law(settings, float(fleet.safety_distance.max()))
        table.check_law(road, controller)
    functions, function_names = code.find_functions(source, controller, road, fleet) if with_code else (None, ())
    viscous = controller.kind in BUILT_IN and (controller.viscosity > 0 or "kappa" in function_names)
    borrows_viscous = controller.viscosity > 0 and "law" in source.data.get("controller", {})
    settings = settings.model_copy(
        update={
            "vehicles": vehicles,
            "sensing": _filled(
                settings.sensing, {"radius": controller.interaction_radius, "states": viscous or borrows_viscous}
            ),
            "output": _filled(settings.output, {"beliefs": vehicles.count <= _BELIEFS_UP_TO}),
        }
    )
    notes += faults.check(settings, viscous) + _unused(settings)

    if start_file:
        start, at = start_file.state, start_file.sheet.at
        notes += start_file.notes
        check_vehicles(road, start_file, controller.kind in BUILT_IN)
    else:
        (start, types), at = place(settings.seed, vehicles, road, fleet, types), "vehicle {}".format
    found = {"controller.kind": user_controller, "controller.functions": functions}
    scenario = Scenario(
        source, settings, road, fleet, tuple(kinds), types, start, np.full(len(types), controller.set_point),
        Gains.from_settings(controller.model_dump()), {key: each for key, each in found.items() if each}, tuple(notes),
    )  # fmt: skip
    _check_separation(scenario, at)
    return scenario


def _filled(table: AnyTable, defaults: dict[str, Any]) -> AnyTable:
    return table.model_copy(update={key: value for key, value in defaults.items() if getattr(table, key) is None})


def _check_steps(settings: Settings[Any]) -> None:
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


def _check_law(settings: Settings[Any], largest_safety: float) -> None:
    controller = settings.controller
    if controller.interaction_radius <= largest_safety:
        raise InputError(
            f"controller.interaction_radius = {controller.interaction_radius:g}: the theorems need it above every "
            f"safety distance, and the largest is {largest_safety:.4g} (from vehicles.safety_distance). Raise it."
        )
    settings.road.check_edge("controller.free_band", controller.free_band)
    for name, kind in settings.vehicles.types.items():
        if kind.free_band is not None:
            settings.road.check_edge(f"vehicles.types.{name}.free_band", kind.free_band)


def _unused(settings: Settings[Any]) -> list[str]:
    if settings.controller.params and settings.controller.kind in BUILT_IN:
        return ["controller.params has no effect on a built-in controller."]
    return []


def _check_separation(scenario: Scenario, at: Callable[[int], str]) -> None:
    road, start, types = scenario.road, scenario.start, scenario.types
    # Only the closest pair matters here, and a small radius keeps the search short.
    gains = scenario.gains._replace(interaction_radius=0.0)
    found = Surveyor(road.geometry, scenario.fleet, gains)(scenario.roster, start)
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
