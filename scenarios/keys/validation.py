"""From nested dictionaries to settings, with errors that name the key, the value and the fix."""

import difflib
import math
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from lanefree.base.errors import InputError
from lanefree.scenarios.keys.defaults import with_defaults
from lanefree.scenarios.keys.roads import ROAD_TABLES
from lanefree.scenarios.keys.schema import FORMAT_VERSION, Settings

_SHAPES = {
    "inflows": "Write [{rate = 3000, speed = 25}], in vehicles an hour and m/s; start, end, along and across = "
    "[low, high] are optional.",
    "road.left_edge": "Write pairs of along and across: [[400, 7.2], [600, 4.1]].",
    "road.right_edge": "Write pairs of along and across: [[400, -7.2], [600, -4.1]].",
    "detectors": "Write positions along the road: [200, 900].",
    "controller.set_point_range": 'Write the least and greatest set-point, as in [25, 33], or "file".',
    "events": "Write [{start = 5, end = 10, vehicles = [-1], acceleration = -6}], or in place of acceleration "
    'speed = "trace.csv" or speed = {mean = 25, amplitude = 2, frequency = 0.2}.',
    "sensing.blackouts": "Write [{start = 2.0, end = 3.5, vehicles = [0, 1]}]; vehicles is optional.",
    "sensing.drops": "Write [{start = 2.0, end = 3.5, observer = 0, target = 1}]; an id left out means all.",
    "sensing.loss_by_distance": "Write pairs of distance and loss: [[0, 0.0], [25, 0.4]].",
    "sensing.delay_by_distance": "Write pairs of distance and delay: [[0, 0.0], [200, 0.3]].",
    "sensing.trace": 'Write a file, or {file = "ping.txt", scale = 0.5}, or false for none.',
    "sensing.field_of_view": "Give the full angle in radians: 90° is 1.5708.",
    "controller.process_noise": "Write the densities along and across the road, in m²/s³: [0.5, 0.25].",
    "controller.files": 'Write a list of files and folders: ["weights.npz", "maps"].',
    "controller.resources": "Write what each actor needs: {CPU = 1, GPU = 0.25}.",
    "vehicles.speed_range": "Write the least and greatest speed: [28, 32].",
}


def suggestion(word: str, known: Iterable[str]) -> str:
    """'Did you mean …?', or else the choices."""
    known = list(known)
    match = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {match[0]}?" if match else f"Choose from {', '.join(known)}."


def validate(data: dict[str, Any]) -> Settings[Any]:
    version = data.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version = {version!r}: this lanefree reads version {FORMAT_VERSION}. Upgrade lanefree."
        )
    road, _ = _table(data, "road"), _table(data, "controller")
    kind = road.get("kind", "straight")
    if not isinstance(kind, str) or kind not in ROAD_TABLES:
        raise InputError(f"road.kind = {kind!r}: no such road. {suggestion(str(kind), ROAD_TABLES)}")
    table = ROAD_TABLES[kind]
    model = Settings[table]  # type: ignore[valid-type]
    try:
        settings = model.model_validate(with_defaults(table, data | {"road": road}))
    except ValidationError as error:
        # A value that fits no branch of a union fails once for each; the first says enough.
        messages: dict[str, str] = {}
        for problem in error.errors():
            messages.setdefault(*_explain(model, kind, problem))
        raise InputError("\n".join(list(messages.values())[:10])) from None
    for key, controller in settings.controllers.items():
        _check_params(f"{key}.params", controller.params)
    return settings


def _table(data: dict[str, Any], name: str) -> dict[str, Any]:
    table = data.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} = {table!r}: {name} is a table. Did you mean {name}.kind = {table!r}?")
    return table


def _keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    """The dotted keys below a type; * stands for a name or an index."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from _keys(field.annotation, f"{prefix}{name}.")
    elif get_origin(annotation) in (dict, list):
        yield from _keys(get_args(annotation)[-1], f"{prefix}*.")
    else:
        for branch in get_args(annotation):
            yield from _keys(branch, prefix)


def _explain(model: type[BaseModel], road: str, problem: Any) -> tuple[str, str]:
    branch = ("constrained-", "literal[", "list[", "<table>", "<file>", "<off>")
    key = ".".join(str(part) for part in problem["loc"] if not str(part).startswith(branch))
    value = problem["input"]
    if problem["type"] == "extra_forbidden":
        while isinstance(value, dict) and value:
            inner, value = next(iter(value.items()))
            key += f".{inner}"
        return key, f"{key} = {value!r}: no such key. {_nearest_key(model, road, key)}"
    shape = next((f" {hint}" for start, hint in _SHAPES.items() if f".{start}" in f".{key}"), "")
    if problem["type"] == "missing":
        return key, f"{key} is missing. Add it.{shape}"
    wanted = problem["msg"].replace("Input should", "it must").replace("List should", "it must")
    if isinstance(value, float) and not math.isfinite(value):
        wanted = "it must be a finite number"
    if problem["type"] in ("model_type", "dict_type"):
        wanted = "it must be a table of keys"
    if problem["type"] == "float_type" and isinstance(value, str):
        wanted += ", in SI units, with a decimal point and no quotes or unit"
    if len(problem["loc"]) > 1 and str(problem["loc"][-1]).startswith(branch) and not shape:
        wanted += ', or "auto"'
    return key, f"{key} = {repr(value)[:80]}: {wanted}.{shape}"


def _nearest_key(model: type[BaseModel], road: str, key: str) -> str:
    table, _, last = key.rpartition(".")
    owners = [kind for kind, other in ROAD_TABLES.items() if table == "road" and last in other.model_fields]
    if owners:
        return f"It belongs to road.kind = {' or '.join(map(repr, owners))}, and this road is {road!r}."
    known = list(_keys(model))
    beside = [
        name for name in known if name.count(".") == key.count(".") and fnmatchcase(table, name.rpartition(".")[0])
    ]
    close = difflib.get_close_matches(last.lower(), [name.rpartition(".")[2] for name in beside], 1, 0.7)
    matches = (
        [f"{table}.{name}".lstrip(".") for name in close]
        or [name for name in known if name.endswith(f".{last}") and "*" not in name]
        or difflib.get_close_matches(key.lower(), known, 1)
    )
    if matches:
        return f"Did you mean {' or '.join(matches)}?"
    return f"Choose from {', '.join(beside)}." if beside else "`lanefree show` prints the keys."


def _check_params(key: str, value: Any) -> None:
    """The parameters of a user's controller go into a TOML file and a message, so they must be plain."""
    if isinstance(value, dict):
        for name, inner in value.items():
            _check_params(f"{key}.{name}", inner)
    elif isinstance(value, list):
        for inner in value:
            _check_params(key, inner)
    elif not isinstance(value, str | int | float) or value != value:
        raise InputError(f"{key} = {value!r}: use a number, a string, a boolean, or lists and tables of them.")
    elif isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{key} = {value}: a whole number must fit in 64 bits. Write it as a float.")
