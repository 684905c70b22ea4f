"""Defaults that depend on the road and the kind of controller, and what a type's tables take from the scenario's."""

from typing import Any

from lanefree.base.errors import InputError
from lanefree.model.controllers import kind_of
from lanefree.scenarios.keys.roads import RoadTable
from lanefree.scenarios.keys.schema import Controller, Sensing, Settings

_DEFAULT_KIND = Controller.model_fields["kind"].default


def with_defaults(road: type[RoadTable], data: dict[str, Any]) -> dict[str, Any]:
    """The keys, with every `controller` and `actuation` table complete. What is malformed is left to be refused."""
    controller, vehicles = data.get("controller", {}), data.get("vehicles")
    data = data | {"controller": _completed(road, controller)}
    if not (isinstance(vehicles, dict) and isinstance(vehicles.get("types"), dict)):
        return data
    types = {name: dict(kind) if isinstance(kind, dict) else kind for name, kind in vehicles["types"].items()}
    for kind in filter(lambda kind: isinstance(kind, dict), types.values()):
        if isinstance(kind.get("controller"), dict):
            kind["controller"] = _completed(road, _inherited(controller, kind["controller"]))
        if isinstance(kind.get("actuation"), dict) and isinstance(data.get("actuation"), dict):
            kind["actuation"] = data["actuation"] | kind["actuation"]
    return data | {"vehicles": vehicles | {"types": types}}


def with_inherited_sensing(settings: Settings[Any]) -> Settings[Any]:
    """The settings with each type's `sensing` complete. Call it once the scenario's table has its derived values."""
    for name, kind in settings.vehicles.types.items():
        if kind.sensing and "message_length" in kind.sensing.model_fields_set:
            raise InputError(
                f"vehicles.types.{name}.sensing.message_length: a message has one length for those who send it and "
                "those who hear it, so it cannot go by type. Set sensing.message_length instead."
            )

    def completed(own: Sensing) -> Sensing:
        return settings.sensing.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})

    return settings.with_sensing(completed)


def _inherited(common: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    dropped = {"set_point_range"} if "set_point" in own else set()
    if "kind" in own and own["kind"] != common.get("kind", _DEFAULT_KIND):
        dropped |= {"functions", "params", "files", "resources"}
    table = {key: value for key, value in common.items() if key not in dropped}
    if isinstance(table.get("params"), dict) and isinstance(own.get("params"), dict):
        own = own | {"params": table["params"] | own["params"]}
    return table | own


def _completed(road: type[RoadTable], controller: dict[str, Any]) -> dict[str, Any]:
    """`law` names the gains, also those of a user's `Law`. For a law of the papers it is the same as `kind`."""
    law = controller.get("law", _DEFAULT_KIND)
    kind = controller.get("kind", law if kind_of(law).papers_law else _DEFAULT_KIND)
    if kind_of(kind).papers_law and kind_of(law).papers_law:
        law = kind
    defaults = {**road.gains, **road.gains_by_law.get(str(law), {}), **kind_of(kind).keys}
    return defaults | controller | {"kind": kind, "law": law}
