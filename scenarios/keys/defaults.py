"""Defaults that depend on the road and the kind of controller, and what a type's tables take from the scenario's."""

from typing import Any

from lanefree.scenarios.keys.roads import RoadTable
from lanefree.scenarios.keys.schema import LAWS

IDM = {"time_gap": 1.2, "standstill_gap": 2.0, "acceleration": 1.5, "comfortable_braking": 2.0, "overtaking": True}
#: The default `sensing.radius` of IDM and the shield, which look further than the papers' laws.
FAR_RADIUS = 200.0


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


def _inherited(common: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    dropped = {"set_point_range"} if "set_point" in own else set()
    if own.get("kind", common.get("kind", "ncc")) != common.get("kind", "ncc"):
        dropped |= {"functions", "params", "files", "resources"}
    table = {key: value for key, value in common.items() if key not in dropped}
    if isinstance(table.get("params"), dict) and isinstance(own.get("params"), dict):
        own = own | {"params": table["params"] | own["params"]}
    return table | own


def _completed(road: type[RoadTable], controller: dict[str, Any]) -> dict[str, Any]:
    law = controller.get("law", "ncc")
    kind = controller.get("kind", law if law in LAWS else "ncc")
    if kind in LAWS and law in LAWS:
        law = kind
    defaults = road.gains | (road.prcc_gains if law == "prcc" else {}) | (IDM if kind == "idm" else {})
    return defaults | controller | {"kind": kind, "law": law}
