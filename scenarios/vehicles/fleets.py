"""The types of vehicle in a scenario, and which vehicle has which."""

import math

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import InputError
from lanefree.model import draws
from lanefree.model.body import Fleet, best_lateral_weight, least_safety_distance
from lanefree.model.roads import Road
from lanefree.scenarios.keys.roads import RoadTable
from lanefree.scenarios.keys.schema import Controller, TypePair, Vehicles, VehicleType
from lanefree.scenarios.keys.validation import suggestion
from lanefree.scenarios.readers.starts import StartFile

Types = dict[str, VehicleType]


def design_values(vehicles: Vehicles, table: RoadTable, road: Road) -> dict[str, float]:
    """The scenario's p and L as numbers, also where it says "auto" or nothing."""
    weight, safety = vehicles.lateral_weight, vehicles.safety_distance
    if weight == "auto":
        weight = best_lateral_weight(road.heading_limit)
    if safety == "auto":
        safety = least_safety_distance(vehicles.length, weight, road.heading_limit)
    elif safety is None:
        safety = table.safety_distance * (vehicles.length / Vehicles().length)
    return {"lateral_weight": weight, "safety_distance": safety}


def assign_types(seed: int, vehicles: Vehicles, start: StartFile | None) -> tuple[Types, Ints]:
    """The types, each with its length and width, and each vehicle's index among them."""
    types = {
        name: kind.model_copy(update={"length": kind.length or vehicles.length, "width": kind.width or vehicles.width})
        for name, kind in vehicles.types.items()
    }
    if start and start.type_names:
        return types, _by_name(types, start)
    if start and start.sizes:
        return _by_size(types, start, {"length": vehicles.length, "width": vehicles.width})
    if not types:
        return {"vehicle": VehicleType(length=vehicles.length)}, np.zeros(vehicles.count, np.int64)
    return types, _by_share(seed, types, vehicles.count)


def _by_name(types: Types, start: StartFile) -> Ints:
    known = {name.casefold(): index for index, name in enumerate(types)}
    kinds = list(types.values())
    indices = []
    for row, name in enumerate(start.type_names or []):
        if name.casefold() not in known:
            fix = suggestion(name, types) if types else f"Add a table [vehicles.types.{name}], or remove the column."
            raise InputError(f"{start.sheet.at(row)}: type = {name!r} is not in vehicles.types. {fix}")
        indices.append(known[name.casefold()])
        for key, sizes in start.sizes.items():
            if not math.isclose(sizes[row], size := getattr(kinds[indices[-1]], key)):
                raise InputError(
                    f"{start.sheet.at(row)}: {key} = {sizes[row]:g}, but a {name} is {size:g} m "
                    f"{'long' if key == 'length' else 'wide'}. Correct it, or remove the column."
                )
    return np.array(indices, np.int64)


def _by_size(types: Types, start: StartFile, default: dict[str, float]) -> tuple[Types, Ints]:
    table = np.column_stack(list(start.sizes.values()))
    sizes, rows, inverse = np.unique(table, axis=0, return_index=True, return_inverse=True)
    if len(sizes) > limits.TYPES:
        what = "sizes" if "width" in start.sizes else "lengths"
        raise InputError(f"{start.sheet.name} has {len(sizes):,} different {what}. Round them to {limits.TYPES:,}.")
    indices = []
    for size, row in zip(sizes.tolist(), rows.tolist(), strict=True):
        given = dict(zip(start.sizes, size, strict=True))
        names = [
            name
            for name, kind in types.items()
            if all(math.isclose(getattr(kind, key), value) for key, value in given.items())
        ]
        if len(names) > 1:
            cells = ", ".join(f"{key} = {value:g}" for key, value in given.items())
            raise InputError(f"{start.sheet.at(row)}: {cells} fits {' and '.join(names)}. Add a type column.")
        length, width = (default | given).values()
        name = names[0] if names else f"{length} x {width} m" if "width" in given else f"{length} m"
        types.setdefault(name, VehicleType(length=length, width=width))
        indices.append(list(types).index(name))
    return types, np.array(indices, np.int64)[inverse.ravel()]


def drawn_types(types: Types, chances: Floats) -> Ints:
    """The types of vehicles that arrive one by one. Each type has the chance of its share."""
    if not len(chances):
        return np.empty(0, np.int64)
    return np.searchsorted(np.cumsum(_shares(types))[:-1], chances, "right")


def _shares(types: Types) -> Floats:
    given = [kind.share for kind in types.values()]
    total, unset = sum(share or 0 for share in given), given.count(None)
    if total > 1 + 1e-6 or (not unset and total < 1 - 1e-6):
        raise InputError(
            f"vehicles.types: the shares add up to {total:g}. Make that 1, or leave one share out to take the rest."
        )
    shares = np.array([max(1 - total, 0) / unset if share is None else share for share in given])
    return np.asarray(shares / shares.sum())


def _by_share(seed: int, types: Types, count: int) -> Ints:
    exact = _shares(types) * count
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: count - counts.sum()]] += 1
    keys = draws.for_each(seed, draws.TYPES, 0, np.arange(count))
    return np.repeat(np.arange(len(types)), counts)[np.argsort(keys, kind="stable")]


def _pair_values(vehicles: Vehicles, names: list[str], key: str) -> dict[tuple[int, int], float]:
    values: dict[tuple[int, int], float] = {}
    for first, others in vehicles.pairs.items():
        for second, pair in others.items():
            dotted, value = f"vehicles.pairs.{first}.{second}", getattr(pair, key)
            for name in (first, second):
                if name not in names:
                    raise InputError(f"{dotted}: {name!r} is not in vehicles.types. {suggestion(name, names)}")
            i, j = names.index(first), names.index(second)
            if value is not None:
                if values.get((i, j), value) != value:
                    raise InputError(
                        f"{dotted}.{key} = {value:g}, but it is {values[i, j]:g} the other way round. The "
                        "theorems need them equal: give one of the two."
                    )
                values[i, j] = values[j, i] = value
    return values


def build_fleet(vehicles: Vehicles, controller: Controller, road: Road, types: Types) -> tuple[Fleet, list[str]]:
    """The fleet's tables, and a note if its safety distances do not keep bodies apart."""
    assert isinstance(vehicles.lateral_weight, float) and isinstance(vehicles.safety_distance, float)
    names, kinds = list(types), list(types.values())
    lengths = np.array([kind.length for kind in kinds], float)
    given = {key: _pair_values(vehicles, names, key) for key in TypePair.model_fields}
    weight = np.full((len(kinds), len(kinds)), vehicles.lateral_weight)
    for pair, value in given["lateral_weight"].items():
        weight[pair] = value
    per_metre = np.vectorize(lambda p: least_safety_distance(1.0, p, road.heading_limit))
    least = np.maximum.outer(lengths, lengths) * per_metre(weight)
    # Each pair keeps the same reserve over the design formula as the scenario's own vehicle.
    safety = vehicles.safety_distance * (least / (vehicles.length * per_metre(vehicles.lateral_weight)))
    for pair, value in given["safety_distance"].items():
        safety[pair] = value
    i, j = np.unravel_index((safety / least).argmin(), safety.shape)
    notes = []
    # The papers round L to three digits.
    short = not math.isclose(safety[i, j], least[i, j], rel_tol=2e-3) and safety[i, j] < least[i, j]
    if short and vehicles.body == "point":
        notes.append(
            f"A safety distance of {safety[i, j]:.4g} m is below the {least[i, j]:.4g} m that keeps vehicles of "
            f"{max(lengths[i], lengths[j]):g} m apart, so their bodies are checked as well."
        )
    fleet = Fleet(
        length=lengths,
        free_band=np.array([kind.free_band or (kind.controller or controller).free_band for kind in kinds]),
        edge_repulsion=np.array(
            [kind.edge_repulsion or (kind.controller or controller).edge_repulsion for kind in kinds]
        ),
        safety_distance=safety * road.distortion,
        lateral_weight=weight,
        width=np.array([kind.width or vehicles.width for kind in kinds], float),
        boxes=vehicles.body == "box",
    )
    return fleet, notes
