"""The `controller` tables: their code, the conditions that they must meet, and each vehicle's set-point."""

from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import InputError
from lanefree.model import draws
from lanefree.model.body import Fleet, reach
from lanefree.model.controllers import KINDS
from lanefree.model.roads import Road
from lanefree.model.roads.kernels import metres
from lanefree.scenarios.keys.schema import Controller, Settings
from lanefree.scenarios.readers.bends import check_bend
from lanefree.scenarios.readers.starts import StartFile


def check_controllers(settings: Settings[Any], road: Road, fleet: Fleet) -> list[str]:
    """Refuse a table that cannot work, and return notes on what may not be meant."""
    notes = []
    for key, controller in settings.controllers.items():
        try:
            _check(settings, road, reach(fleet), controller)
        except InputError as error:
            raise InputError(str(error).replace("controller.", f"{key}.")) from None
        if controller.params and not controller.traits.params:
            notes.append(f"{key}.params has no effect on a built-in controller.")
        if controller.files and controller.traits.built_in and not controller.functions:
            notes.append(f"{key}.files has no effect on a built-in controller.")
    if settings.controller.process_noise and settings.controller.traits.built_in:
        filters = any(controller.tracking == "filter" for controller in settings.controllers.values())
        notes += ["controller.process_noise has no effect unless controller.tracking is filter."] * (not filters)
    read = {key for controller in settings.controllers.values() for key in controller.traits.keys}
    for name, kind in KINDS.items():
        unused = [key for key in kind.keys if key not in read and getattr(settings.controller, key) is not None]
        notes += [f"controller.{key} has no effect unless controller.kind is {name}." for key in unused]
    return notes


def _check(settings: Settings[Any], road: Road, largest_safety: float, controller: Controller) -> None:
    spread = controller.set_point_range
    if isinstance(spread, list) and not 0 < spread[0] <= spread[1]:
        raise InputError(f"controller.set_point_range = {spread}: give the least and the greatest, both above 0.")
    for name, amount in controller.resources.items():
        if name.upper() in ("CPU", "GPU", "NUM_CPUS", "NUM_GPUS") and name not in ("CPU", "GPU"):
            raise InputError(f"controller.resources.{name}: Ray calls it {name.upper().removeprefix('NUM_')[:3]}.")
        if name == "GPU" and amount > 1 and amount % 1:
            raise InputError(f"controller.resources.GPU = {amount:g}: Ray takes a share of one, or a whole number.")
    if controller.traits.papers_law:
        check_bend(road, largest_safety, controller.interaction_radius)
        if controller.interaction_radius <= largest_safety:
            raise InputError(
                f"controller.interaction_radius = {controller.interaction_radius:g}: the theorems need it above every "
                f"safety distance, and the largest is {largest_safety:.4g} (from vehicles.safety_distance). Raise it."
            )
        settings.road.check_edge("controller.free_band", controller.free_band)
        for name, kind in settings.vehicles.types.items():
            if kind.free_band is not None:
                settings.road.check_edge(f"vehicles.types.{name}.free_band", kind.free_band)
    if spread != "file":
        _check_set_point(settings, road, controller, spread[1] if spread else controller.set_point, "")


def _check_set_point(settings: Settings[Any], road: Road, controller: Controller, fastest: float, at: str) -> None:
    try:
        if controller.traits.papers_law:
            settings.road.check_law(road, controller.model_copy(update={"set_point": fastest}))
        elif controller.traits.below_speed_limit and fastest * metres(road.geometry, road.edges[1]) >= road.speed_limit:
            raise InputError(
                f"controller.set_point = {fastest:g}: that reaches road.speed_limit = {road.speed_limit:g}. Lower it."
            )
    except InputError as error:
        named = at or ("controller.set_point_range reaches" if controller.set_point_range else "controller.set_point =")
        raise InputError(str(error).replace("controller.set_point =", named)) from None


def set_points_of(
    settings: Settings[Any], road: Road, names: list[str], types: Ints, start: StartFile | None
) -> Floats:
    """Each vehicle's set-point, by id."""
    shares = draws.for_each(settings.seed, draws.SET_POINTS, 0, np.arange(len(types)))
    set_points = np.empty(len(types))
    for kind, name in enumerate(names):
        controller, ids = settings.controller_of(name), np.flatnonzero(types == kind)
        if controller.set_point_range == "file":
            set_points[ids] = _from_file(settings, road, controller, ids, start)
        else:
            low, high = controller.set_point_range or (controller.set_point, controller.set_point)
            set_points[ids] = low + (high - low) * shares[ids]
    return set_points


def _from_file(
    settings: Settings[Any], road: Road, controller: Controller, ids: Ints, start: StartFile | None
) -> Floats:
    if start is None or (column := start.set_points()) is None:
        raise InputError(
            'controller.set_point_range = "file" needs a vehicles.file with a set_point column. Add one, or give '
            "a range such as [25, 33]."
        )
    if len(ids) and ids[-1] >= len(column):
        raise InputError('controller.set_point_range = "file" gives inflows no set-point. Give a range, as [25, 33].')
    if len(ids):
        slowest, fastest = ids[column[ids].argmin()], ids[column[ids].argmax()]
        if column[slowest] <= 0:
            raise InputError(f"{start.sheet.at(slowest)}: set_point = {column[slowest]:g}, but it must be above 0.")
        _check_set_point(settings, road, controller, column[fastest], f"{start.sheet.at(fastest)}: set_point =")
    return column[ids]
