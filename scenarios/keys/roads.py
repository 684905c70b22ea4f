"""The `road` table: for each kind of road its keys, the papers' parameters and the theorems' conditions."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from lanefree.base.errors import InputError
from lanefree.base.limits import EDGE_POINTS
from lanefree.scenarios.keys.fields import NonNegative, NumberPair, Positive, Table

if TYPE_CHECKING:
    from lanefree.model.roads import Road
    from lanefree.scenarios.keys.schema import Controller

HeadingLimit = Annotated[float, Field(ge=1e-3, lt=math.pi / 2)]
Edge = Annotated[list[NumberPair], Field(min_length=1, max_length=EDGE_POINTS)]
Read = Callable[[str, str], bytes]

# The PRCC's kinetic energy at the straight road's set-point is the NCC's over (v_max − v*) v*.
_PRCC_SCALE = 1 / ((35 - 30) * 30)


class RoadTable(Table):
    #: Defaults of the `controller` table, and what changes in them for the PRCC.
    gains: ClassVar[dict[str, Any]]
    gains_by_law: ClassVar[dict[str, dict[str, Any]]]
    #: L for vehicles of 5 m.
    safety_distance: ClassVar[float]
    #: Random starts: shares of the half width, of the heading limit, and of the speed limit.
    spread: ClassVar[tuple[float, float, tuple[float, float]]]
    #: Columns of a start file that give (across, along, relative heading), if the road has names for them.
    start_columns: ClassVar[tuple[str, ...]] = ()

    kind: str
    standstill: bool = False

    def build(self, read: Read) -> "Road":
        raise NotImplementedError

    def notes(self, read: Read) -> list[str]:
        """What may not be meant in the road's file."""
        return []

    def options(self) -> dict[str, Any]:
        """The keys of this table that `Road.with_options` takes."""
        return {"standstill": self.standstill}

    def check_edge(self, key: str, free_band: float) -> None:
        raise NotImplementedError

    def check_law(self, road: "Road", controller: "Controller") -> None:
        """Refuse a built-in controller for which the papers' theorems do not hold."""
        raise NotImplementedError

    def bounds_acceleration(self) -> bool:
        """Whether [S]'s bound on the NCC's acceleration holds on this road."""
        return False


class _Strip(RoadTable):
    """A road that the straight road's laws drive."""

    gains: ClassVar = {
        "set_point": 30.0,
        "interaction_radius": 25.0,
        "speed_gain": 0.1,
        "heading_gain": 0.5,
        "repulsion": 3e-3,
        "heading_barrier": 1.0,
        "free_band": 1.5,
        "edge_repulsion": 1.0,
    }
    # The PRCC is sluggish near the speed limit, so V is scaled only half as far, and U not at all.
    gains_by_law: ClassVar = {
        "prcc": {
            "speed_gain": 0.1 * _PRCC_SCALE,
            "heading_gain": 0.5 * _PRCC_SCALE,
            "repulsion": 4e-5,
            "heading_barrier": _PRCC_SCALE,
        }
    }
    safety_distance = 5.59
    spread = (5.5 / 7.2, 0.2, (22 / 35, 34 / 35))

    width: Positive = 14.4
    speed_limit: Positive = 35.0
    heading_limit: HeadingLimit = 0.25
    left_edge: Edge | None = None
    right_edge: Edge | None = None

    @property
    def span(self) -> float:
        """The width about the centreline that holds both edges."""
        return max(self.width, *(2 * abs(across) for _, across in (self.left_edge or []) + (self.right_edge or [])), 0)

    def options(self) -> dict[str, Any]:
        if not (self.left_edge or self.right_edge):
            return super().options()
        left, right = self.left_edge or [[0.0, self.width / 2]], self.right_edge or [[0.0, -self.width / 2]]
        return super().options() | {"left_edge": left, "right_edge": right}

    def check_edge(self, key: str, free_band: float) -> None:
        if free_band < 1:
            raise InputError(f"{key} = {free_band:g}: this road needs at least 1 (1 draws all to the middle).")

    def check_law(self, road: "Road", controller: "Controller") -> None:
        limits = road.geometry
        most = limits.law_speed_limit * limits.law_heading_cosine
        if controller.set_point > most:
            bends = " in the tightest bend" if road.distortion > 1 else ""
            raise InputError(
                f"controller.set_point = {controller.set_point:g}: the theorems need cos Θ ≥ v*/v_max, which "
                f"with road.heading_limit = {self.heading_limit:g} and road.speed_limit = {self.speed_limit:g} "
                f"allows at most {most:.4g} m/s{bends}. Lower the set-point or the heading limit, or raise "
                "the speed limit."
            )
        if road.lap <= 2 * controller.interaction_radius:
            raise InputError(
                f"controller.interaction_radius = {controller.interaction_radius:g}: a closed road must be "
                f"longer than twice this, and it is {road.lap:.4g} m long. Lower the radius."
            )
        if controller.lateral_inertia is not None:
            raise InputError(
                f"controller.lateral_inertia = {controller.lateral_inertia:g}: only the ring's laws have it. Remove it."
            )


class StraightTable(_Strip):
    kind: Literal["straight"] = "straight"
    length: Positive | None = None
    closed: bool = False

    def build(self, read: Read) -> "Road":
        from lanefree.model.roads import Straight

        if self.closed and self.length is None:
            raise InputError("road.closed = true: a straight loop needs road.length. Add it.")
        return Straight(self.width, self.speed_limit, self.heading_limit, self.length or math.inf, self.closed)

    def bounds_acceleration(self) -> bool:
        return True


class CurveTable(_Strip):
    kind: Literal["curve"] = "curve"
    centreline: str
    closed: bool = False
    smoothing: NonNegative = 0.0

    def build(self, read: Read) -> "Road":
        from lanefree.model.roads import Curve
        from lanefree.scenarios.readers.centreline import fit_centreline

        data = read("road.centreline", self.centreline)
        spline, length = fit_centreline(self.centreline, data, self.closed, self.span, self.smoothing, self.speed_limit)
        return Curve(spline, length, self.closed, self.span, self.speed_limit, self.heading_limit)

    def notes(self, read: Read) -> list[str]:
        from lanefree.scenarios.readers.lines import read_line

        return list(read_line(self.centreline, read("road.centreline", self.centreline)).notes)


class RingTable(RoadTable):
    gains: ClassVar = {
        "set_point": 0.15,
        "interaction_radius": 20.0,
        "speed_gain": 0.3,
        "heading_gain": 100.0,
        "repulsion": 3e-3,
        "heading_barrier": 0.5,
        "lateral_inertia": 1.0,
        "free_band": 10.0,
        "edge_repulsion": 1.0,
    }
    gains_by_law: ClassVar = {"prcc": {"repulsion": 3e-5}}
    safety_distance = 6.0
    spread = (0.6, 0.08 / 0.17, (0.3, 0.9))
    start_columns = ("radius", "angle", "relative_heading")

    kind: Literal["ring"] = "ring"
    inner_radius: Positive = 20.0
    outer_radius: Positive = 60.0
    speed_limit: Positive = 10.0
    heading_limit: HeadingLimit = 0.17

    def build(self, read: Read) -> "Road":
        from lanefree.model.roads import Ring

        if self.outer_radius <= self.inner_radius:
            raise InputError(
                f"road.outer_radius = {self.outer_radius:g}: it must exceed road.inner_radius = "
                f"{self.inner_radius:g}. Raise it."
            )
        return Ring(self.inner_radius, self.outer_radius, self.speed_limit, self.heading_limit)

    def check_edge(self, key: str, free_band: float) -> None:
        half = (self.outer_radius - self.inner_radius) / 2
        if free_band >= half:
            raise InputError(f"{key} = {free_band:g}: it must be below half the ring's width, {half:g}. Lower it.")

    def check_law(self, road: "Road", controller: "Controller") -> None:
        most = self.speed_limit * math.cos(self.heading_limit) / self.outer_radius
        if controller.set_point >= most:
            raise InputError(
                f"controller.set_point = {controller.set_point:g}: the theorems need cos Θ > R_out ω*/v_max, "
                f"which with road.heading_limit = {self.heading_limit:g}, road.outer_radius = "
                f"{self.outer_radius:g} and road.speed_limit = {self.speed_limit:g} means below {most:.4g} "
                "rad/s. Lower the set-point, the heading limit or the radius, or raise the speed limit."
            )
        least = 1 / self.inner_radius**2
        if (controller.lateral_inertia or 0) <= least:
            raise InputError(
                f"controller.lateral_inertia = {controller.lateral_inertia:g}: the theorems need b > 1/R_in² = "
                f"{least:.4g}. Raise it."
            )


ROAD_TABLES: dict[str, type[RoadTable]] = {"straight": StraightTable, "ring": RingTable, "curve": CurveTable}
