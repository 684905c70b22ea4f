"""The keys of a scenario. docs/reference/scenarios.md says what each means.

A key without a default here takes one from the road, in `roads.py`. One that defaults to None is
either off or derived from other keys, in `building.py`.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag

from lanefree.base import limits
from lanefree.model.controllers import LAWS, Kind, kind_of
from lanefree.model.shield.channel import TraceBounds
from lanefree.scenarios.keys.fields import Integer, NonNegative, Number, NumberPair, Pair, Positive, Share, Table, Whole
from lanefree.scenarios.keys.roads import RoadTable

FORMAT_VERSION = 1


class Controller(Table):
    kind: str = "ncc"
    law: Literal[LAWS] = "ncc"  # type: ignore[valid-type]
    discretization: Literal["lookahead", "sample"] = "lookahead"
    tracking: Literal["hold", "predict", "filter"] = "hold"
    track_timeout: NonNegative = 0.5
    process_noise: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = None
    set_point: Positive
    set_point_range: Pair | Literal["file"] | None = None
    interaction_radius: Positive
    speed_gain: Positive
    heading_gain: Positive
    repulsion: Positive
    viscosity: NonNegative = 0.0
    heading_barrier: Positive
    lateral_inertia: Positive | None = None
    free_band: Positive
    edge_repulsion: Positive
    smoothing: Positive = 0.2
    time_gap: NonNegative | None = None
    standstill_gap: Positive | None = None
    acceleration: Positive | None = None
    comfortable_braking: Positive | None = None
    overtaking: bool | None = None
    shield: bool = False
    functions: str | None = None
    files: list[str] = Field(default=[])
    resources: dict[str, NonNegative] = Field(default={})
    params: dict[str, Any] = Field(default={})

    @property
    def traits(self) -> Kind:
        """Its row in the table of kinds."""
        return kind_of(self.kind)


class Actuation(Table):
    delay: NonNegative = 0.0
    loss: Share = 0.0
    max_acceleration: Positive | None = None
    max_braking: Positive | None = None
    max_steering: Annotated[float, Field(gt=0, lt=math.pi / 2)] | None = None
    max_lateral_acceleration: Positive | None = None
    lag: NonNegative = 0.0
    on_loss: Literal["hold", "fallback"] = "hold"


class Blackout(Table):
    start: NonNegative
    end: Positive
    vehicles: list[Whole] | None = None


class Drop(Table):
    start: NonNegative
    end: Positive
    observer: Whole | None = None
    target: Whole | None = None
    drawn: bool | None = None


class Trace(Table):
    file: str
    per: Literal["vehicle", "link", "all"] = "vehicle"
    offset: NonNegative | None = None
    scale: Positive = 1.0
    column: str | None = None
    interval: Positive | None = None
    #: The `TraceBounds` of the file, once it has been read.
    _bounds: TraceBounds | None = PrivateAttr(None)

    @property
    def bounds(self) -> TraceBounds:
        assert self._bounds
        return self._bounds

    def with_bounds(self, bounds: TraceBounds) -> "Trace":
        copy = self.model_copy()
        copy._bounds = bounds
        return copy


class Sensing(Table):
    radius: NonNegative | None = None
    states: bool | None = None
    period: Positive | None = None
    field_of_view: Annotated[float, Field(gt=0, le=math.tau + 1e-3)] | None = None
    occlusion: bool = False
    delay: NonNegative = 0.0
    delay_by_distance: list[Pair] = Field(default=[])
    jitter: NonNegative = 0.0
    trace: (
        Annotated[
            Annotated[Trace, Tag("<table>")] | Annotated[Literal[False], Tag("<off>")],
            Discriminator(lambda value: "<off>" if value is False else "<table>"),
        ]
        | None
    ) = None
    loss: Share = 0.0
    burst: Annotated[float, Field(ge=1, le=limits.MAGNITUDE)] | None = None
    loss_by_distance: list[Pair] = Field(default=[])
    blackouts: list[Blackout] = Field(default=[])
    drops: list[Drop] = Field(default=[])
    drops_only: bool | None = None
    position_noise: NonNegative = 0.0
    speed_noise: NonNegative = 0.0
    heading_noise: NonNegative = 0.0
    message_length: Annotated[Whole, Field(le=limits.MESSAGE_LENGTH)] = 0

    @property
    def hides(self) -> bool:
        """Whether a neighbour in range can be out of sight."""
        return self.occlusion or (self.field_of_view or math.tau) < math.tau

    @property
    def usual_hold(self) -> int:
        """The periods that the trace seldom adds more than to the age of data."""
        return self.trace.bounds["usual"] if self.trace else 0

    def public(self, table: dict[str, Any]) -> dict[str, Any]:
        """A dump of this table as vehicles may know it: of a trace, only the bounds."""
        table = {key: value for key, value in table.items() if key != "trace"}
        return table | {"trace": self.trace.bounds} if self.trace else table

    @property
    def extra_delay(self) -> float:
        """The most that distance adds."""
        return max((delay for _, delay in self.delay_by_distance), default=0.0)


class VehicleType(Table):
    length: Positive | None = None
    width: Positive | None = None
    share: Share | None = None
    free_band: Positive | None = None
    edge_repulsion: Positive | None = None
    controller: Controller | None = None
    sensing: Sensing | None = None
    actuation: Actuation | None = None


class TypePair(Table):
    safety_distance: Positive | None = None
    lateral_weight: Positive | None = None


class Vehicles(Table):
    count: Annotated[Whole, Field(le=limits.VEHICLES)] = 10
    file: str | None = None
    body: Literal["point", "box"] = "point"
    length: Positive = 5.0
    width: Positive = 1.8
    safety_distance: Positive | Literal["auto"] | None = None
    lateral_weight: Positive | Literal["auto"] = 5.11
    placement: Literal["random", "column", "dense", "recoverable"] = "random"
    spacing: Positive | None = None
    spacing_spread: NonNegative = 2.0
    clearance: NonNegative = 3.0
    lateral_spread: NonNegative | None = None
    heading_spread: NonNegative | None = None
    speed_range: Pair | None = None
    types: dict[str, VehicleType] = Field(default={}, max_length=limits.TYPES)
    pairs: dict[str, dict[str, TypePair]] = Field(default={})


class Swing(Table):
    mean: NonNegative
    amplitude: NonNegative
    frequency: Positive


class Event(Table):
    start: NonNegative = 0.0
    end: Positive | None = None
    vehicles: list[Annotated[Integer, Field(ge=-1)]] = Field(default=[-1], min_length=1)
    acceleration: Number | None = None
    speed: (
        Annotated[
            Annotated[Swing, Tag("<table>")] | Annotated[str, Tag("<file>")],
            Discriminator(lambda value: "<file>" if isinstance(value, str) else "<table>"),
        ]
        | None
    ) = None
    time_column: str | None = None
    speed_column: str | None = None


class Inflow(Table):
    rate: Annotated[float, Field(ge=0, le=limits.RATE)]
    speed: NonNegative
    start: NonNegative = 0.0
    end: Positive | None = None
    along: Number = 0.0
    across: NumberPair | None = None


class Output(Table):
    interval: Positive = 60.0
    warmup: NonNegative = 0.0
    every: Whole = 1
    beliefs: bool | None = None


AnyRoad = TypeVar("AnyRoad", bound=RoadTable)


class Settings(Table, Generic[AnyRoad]):
    format_version: Whole = FORMAT_VERSION
    description: str = ""
    seed: Whole = 0
    duration: Positive = 60.0
    period: Positive = 0.1
    road: AnyRoad
    vehicles: Vehicles = Vehicles()
    controller: Controller
    sensing: Sensing = Sensing()
    actuation: Actuation = Actuation()
    events: list[Event] = Field(default=[], max_length=limits.EVENTS)
    inflows: list[Inflow] = Field(default=[], max_length=limits.INFLOWS)
    detectors: list[Number] = Field(default=[], max_length=limits.DETECTORS)
    on_violation: Literal["stop", "remove", "count"] = "stop"
    output: Output = Output()

    @property
    def controllers(self) -> dict[str, Controller]:
        """The scenario's table and those of types, by key."""
        types = self.vehicles.types.items()
        own = {f"vehicles.types.{name}.controller": kind.controller for name, kind in types if kind.controller}
        return {"controller": self.controller} | own

    def controller_of(self, name: str) -> Controller:
        return self.vehicles.types.get(name, VehicleType()).controller or self.controller

    def sensing_of(self, name: str) -> Sensing:
        return self.vehicles.types.get(name, VehicleType()).sensing or self.sensing

    def as_sensed_by(self, name: str) -> "Settings[AnyRoad]":
        """These settings with a type's `sensing` as the scenario's, so that `complete` and the like are that type's."""
        return self.model_copy(update={"sensing": self.sensing_of(name)})

    def with_sensing(self, change: Callable[[Sensing], Sensing]) -> "Settings[AnyRoad]":
        """These settings with each `sensing` table changed: the scenario's, and those of types."""
        types = {
            name: kind.model_copy(update={"sensing": change(kind.sensing)}) if kind.sensing else kind
            for name, kind in self.vehicles.types.items()
        }
        vehicles = self.vehicles.model_copy(update={"types": types})
        return self.model_copy(update={"sensing": change(self.sensing), "vehicles": vehicles})

    def actuation_of(self, name: str) -> Actuation:
        return self.vehicles.types.get(name, VehicleType()).actuation or self.actuation

    @property
    def steps(self) -> int:
        """The number of periods. The last is cut short if the duration is no multiple of the period."""
        return max(1, math.ceil(self.duration / self.period * (1 - 1e-12)))

    @property
    def steps_in_a_second(self) -> int:
        return max(1, round(1 / self.period))

    @property
    def steps_in_a_measurement(self) -> int:
        return max(1, round((self.sensing.period or self.period) / self.period))

    @property
    def complete(self) -> bool:
        """Whether each period brings a detection of every neighbour in range. A fault that cannot strike is none."""
        sensing, table = self.sensing, self.sensing.loss_by_distance
        radius = sensing.radius or 0.0
        distances = [0.0, radius, *(distance for distance, _ in table if distance < radius)]
        lossy = sensing.loss or (table and np.interp(distances, *np.transpose(table)).any())
        # Any drop counts, so that a tracker does the same wherever it lies, and however early the run is ended.
        # One that is `drawn` strikes only where there is random loss anyway.
        scripted = sensing.trace or any(not drop.drawn for drop in sensing.drops)
        gaps = scripted or sensing.hides or sensing.extra_delay or self.steps_in_a_measurement > 1
        return not (lossy or gaps or sensing.jitter or any(map(self._strikes, sensing.blackouts)))

    def _strikes(self, blackout: Blackout) -> bool:
        step = max(1, math.ceil(blackout.start / self.period - 1e-9))
        return blackout.vehicles != [] and step < self.steps and (step + 1e-9) * self.period < blackout.end
