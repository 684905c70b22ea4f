"""Finds and checks the Python that a scenario names: a controller, or the functions of a law."""

import inspect
import math
import os
import pkgutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lanefree.base import limits
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError
from lanefree.model.body import Fleet
from lanefree.model.controllers import KINDS
from lanefree.model.energy.functions import SIGNATURES, Shape, slope_of, supplied
from lanefree.model.roads import Road
from lanefree.scenarios.keys.schema import Controller
from lanefree.scenarios.keys.validation import suggestion
from lanefree.scenarios.source import Source, split_reference
from lanefree.usercode import UserCode, describe_exception
from lanefree.usercode.compiled import declared_by, params_of
from lanefree.usercode.imports import ImportedFiles


def _find(source: Source, key: str, reference: str, files: list[str]) -> tuple[UserCode, Any]:
    location, name, is_file = split_reference(reference)
    code = UserCode(location, name, live=source.live.get(key))
    if is_file and key not in source.live:
        found = ImportedFiles(Path(location), source.files, lambda path: source.read(key, path, limits.CODE_BYTES))
        code = UserCode(location, name, found.sources, imports=found.imports)
    code = replace(code, files=tuple(files), data=read_data(source, f"{key.rpartition('.')[0]}.files", files))
    try:
        return code, code.load()
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def find_controller(source: Source, controller: Controller, table: str) -> UserCode | None:
    """The user's controller, or None for a built-in one."""
    if controller.traits.built_in:
        if controller.traits.function:
            check_params(pkgutil.resolve_name(controller.traits.function), controller, table)
        return None
    reference = controller.kind
    if not split_reference(reference)[1]:
        built_in = [name for name, kind in KINDS.items() if kind.built_in]
        raise InputError(
            f"{table}.kind = {reference!r}: use {', '.join(built_in)}, file.py:Class or module:Class. "
            + ("Add the class." if reference.endswith(".py") else suggestion(reference, built_in))
        )
    code, found = _find(source, f"{table}.kind", reference, controller.files)
    for name, kind in KINDS.items():
        if kind.accepts and kind.accepts(found):
            check_params(found, controller, table)
            return replace(code, kind=name)
    forms = ", or ".join(kind.form for kind in KINDS.values() if kind.form)
    raise InputError(f"{table}.kind = {reference!r}: it must be {forms}.")


def check_params(found: Any, controller: Controller, table: str) -> None:
    """Refuse a parameter that a compiled controller does not declare, or could not read."""
    if declared := declared_by(found):
        for name in controller.params.keys() - declared.params.keys():
            fix = suggestion(name, declared.params) if declared.params else "Declare it in @lanefree.compiled."
            raise InputError(f"{table}.params.{name}: {found.__name__} has no such parameter. {fix}")
        params_of(declared, controller.params, table)


def find_functions(
    source: Source, controller: Controller, road: Road, fleet: Fleet, table: str = "controller"
) -> tuple[UserCode | None, frozenset[str]]:
    """The user's functions and their names. Those that plainly break the papers' conditions are refused."""
    if controller.functions is None:
        return None, frozenset()
    code, holder = _find(source, f"{table}.functions", controller.functions, controller.files)
    functions = supplied(holder)
    try:
        _check_names(functions, controller, table)
        for safety in np.unique(fleet.safety_distance)[[0, -1]]:
            _check_pair_functions(functions, float(safety), controller.interaction_radius)
        if "U" in functions:
            _check_barrier(functions, "U", *road.edges, poles=road.edges)
        _check_scalar_functions(functions)
    except InputError as error:
        raise InputError(f"{table}.functions: {error}") from None
    return code, frozenset(functions)


def _check_names(functions: dict[str, Shape], controller: Controller, table: str) -> None:
    if not functions:
        raise InputError(f"it defines none of {', '.join(SIGNATURES)}. Define at least one.")
    laws = {name: kind for name, kind in KINDS.items() if kind.papers_law}
    if not controller.traits.papers_law:
        raise InputError(f"they shape the built-in laws only. Remove the key, or use {' or '.join(laws)}.")
    viscous = controller.viscosity > 0 or "kappa" in functions
    needs = {
        **{
            name: (name in controller.traits.functions, f"{table}.kind = {law!r}")
            for law, kind in laws.items()
            for name in kind.functions
        },
        **dict.fromkeys(("g1", "g2"), (viscous, f"kappa, or {table}.viscosity above 0")),
        "dV": ("V" in functions, "V"),
        "dU": ("U" in functions, "U"),
    }
    for name, function in functions.items():
        if name not in SIGNATURES:
            raise InputError(f"no function is called {name!r}. {suggestion(name, SIGNATURES)}")
        met, need = needs.get(name, (True, ""))
        if not met:
            raise InputError(f"{name} would have no effect: it needs {need}. Add that, or remove {name}.")
        try:
            inspect.signature(function).bind(*SIGNATURES[name])
        except TypeError:
            raise InputError(f"define it as {name}({', '.join(SIGNATURES[name])}).") from None
        except ValueError:
            continue  # A function written in C may have no signature.


def _values(name: str, function: Shape, points: Floats, *rest: float) -> Floats:
    values = []
    for x in points.tolist():
        try:
            values.append(float(function(x, *rest)))
        except Exception as error:
            raise InputError(f"{name}({x:.6g}) raised {describe_exception(error)}. Define it there.") from None
        if not math.isfinite(values[-1]):
            raise InputError(f"{name}({x:.6g}) = {values[-1]}, but it must be finite.")
    return np.array(values)


def _require(name: str, points: Floats, values: Floats, holds: Any, condition: str) -> None:
    if not np.all(holds):
        where = int(np.argmin(holds))
        raise InputError(f"{name}({points[where]:.6g}) = {values[where]:.6g}, but {condition}.")


def _check_barrier(functions: dict[str, Shape], name: str, low: float, high: float, poles: tuple[float, ...]) -> None:
    function = functions[name]
    points = np.linspace(low, high, 402)[1:-1]
    values = _values(name, function, points, low, high)
    _require(name, points, values, values >= 0, "the papers need it to be at least 0")
    for pole in poles:
        near = pole + ((low + high) / 2 - pole) * np.array([1e-3, 1e-5, 1e-7])
        values = _values(name, function, near, low, high)
        # A function with a finite limit gains a hundredth as much in the second step as in the first.
        first, second = np.diff(values)
        grows = first > 0 and second > 0.2 * first
        _require(name, near[2:], values[2:], [grows], f"the papers need it to grow without bound towards {pole:g}")
    if f"d{name}" in functions:
        given = _values(f"d{name}", functions[f"d{name}"], points, low, high)
        slopes = _values(name, slope_of(function), points, low, high)
        agrees = np.isclose(given, slopes, rtol=1e-3, atol=1e-4 * np.median(np.abs(slopes)) + 1e-9)
        _require(f"d{name}", points, given, agrees, f"that is not the derivative of {name}. Correct or remove it")


def _check_pair_functions(functions: dict[str, Shape], safety: float, radius: float) -> None:
    points = np.linspace(safety, radius, 101)[1:]
    if "V" in functions:
        _check_barrier(functions, "V", safety, radius, poles=(safety,))
    for name in ("V", "kappa"):
        if name in functions:
            values = _values(name, functions[name], points, safety, radius)
            _require(name, points, values, values >= -1e-12, "the papers need it to be at least 0")
            ends = abs(values[-1]) <= 1e-9 * values.max()
            _require(name, points[-1:], values[-1:], [ends], "it must be 0 at the interaction radius")
    if "V" in functions:
        points = radius - (radius - safety) * np.array([1e-3, 1e-6])
        slopes = _values("V", slope_of(functions["V"]), points, safety, radius)
        level = abs(slopes[1]) <= 0.5 * abs(slopes[0]) + 1e-9
        _require("V′", points[1:], slopes[1:], [level], "V must level off at the interaction radius")


def _check_scalar_functions(functions: dict[str, Shape]) -> None:
    sizes = np.geomspace(1e-4, 50, 120)
    points = np.concatenate([-sizes[::-1], [0.0], sizes])
    for name in sorted(functions.keys() & {"f", "g1", "g2", "f1", "f2"}):
        values = _values(name, functions[name], points)
        if name == "f":
            holds, condition = values >= np.maximum(points, 0) * (1 - 1e-12), "f(x) ≥ max(0, x)"
        elif name in ("g1", "g2"):
            holds, condition = np.diff(values, prepend=-np.inf) >= -1e-12, "it never to decrease"
        else:
            holds, condition = np.sign(values) == np.sign(points), "it to have the sign of its argument"
        _require(name, points, values, holds, f"the papers need {condition}")


def _inside(key: str, folder: str) -> list[str]:
    """The files in a folder that `controller.files` names."""
    found: list[str] = []
    for parent, folders, names in os.walk(folder):
        # Hidden files tend to hold secrets or a repository's history.
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__pycache__")
        found += [os.path.join(parent, name) for name in sorted(names) if not name.startswith(".")]
        if len(found) > limits.DATA_FILES:
            raise InputError(f"{key}: {folder} holds more than the limit of {limits.DATA_FILES:,} files. Name fewer.")
    if not found:
        raise InputError(f"{key}: {folder} holds no file. Remove it from the list.")
    return found


def read_data(source: Source, key: str, listed: list[str]) -> dict[str, bytes]:
    """The content of each file, by path. The source keeps it, so each run of a sweep gets the same on any node."""
    data = {}
    room = limits.TABLE_BYTES
    for entry in listed:
        if entry not in source.folders and entry not in source.files and os.path.isdir(entry):
            source.folders[entry] = _inside(key, entry)
        for path in source.folders.get(entry, [entry]):
            data[path] = source.read(key, path)
            if (room := room - len(data[path])) < 0:
                raise InputError(f"{key} hold more than the limit of {limits.TABLE_BYTES / 1e9:g} GB. Name fewer.")
    return data
