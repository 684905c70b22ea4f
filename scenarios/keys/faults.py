"""Checks on the `sensing` tables that involve more than one key."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

from lanefree.base.errors import InputError
from lanefree.scenarios.keys.schema import Controller, Sensing, Settings


def check(settings: Settings[Any], names: Sequence[str], viscous: Collection[str], vehicles: int) -> list[str]:
    """Refuse what cannot work, and return notes on what may not be meant. `viscous` has the keys of such laws."""
    controllers = settings.controllers
    own = [name for name, kind in settings.vehicles.types.items() if kind.sensing]

    def controllers_of(types: Collection[str]) -> dict[str, Controller]:
        keys = (f"vehicles.types.{name}.controller" for name in types)
        return {key: controllers[key] for key in (key if key in controllers else "controller" for key in keys)}

    served = controllers_of([name for name in names if name not in own]) if own else controllers
    notes = _check_table(settings, "sensing", served, viscous, vehicles)
    for name in own:
        table = f"vehicles.types.{name}.sensing"
        notes += _check_table(settings.as_sensed_by(name), table, controllers_of([name]), viscous, vehicles)
    if settings.sensing.message_length and not any(controller.traits.messages for controller in controllers.values()):
        notes.append("sensing.message_length: the built-in controllers neither send nor read messages.")
    return notes


def _check_table(
    settings: Settings[Any], table: str, controllers: dict[str, Controller], viscous: Collection[str], vehicles: int
) -> list[str]:
    """Check `settings.sensing`, whose key is `table`, for the controllers that it serves."""
    sensing = settings.sensing
    assert sensing.radius is not None
    if any(key in viscous for key in controllers) and not sensing.states:
        raise InputError(
            f"{table}.states = false, but a viscous controller needs its neighbours' speed and heading. "
            f"Set {table}.states = true, or controller.viscosity = 0."
        )
    for controller in controllers.values():
        if controller.traits.states and not sensing.states:
            raise InputError(
                f"{table}.states = false, but {controller.kind} needs its neighbours' speed. Set {table}.states = true."
            )
    _check_loss(sensing, table)
    _check_timing(settings, table)
    _check_drops(sensing, table, vehicles, bool(settings.inflows))
    for blackout in sensing.blackouts:
        if blackout.end <= blackout.start:
            raise InputError(f"{table}.blackouts: end = {blackout.end:g} must come after start = {blackout.start:g}.")
        if max(blackout.vehicles or [-1]) >= vehicles:
            raise InputError(
                f"{table}.blackouts: vehicles = {blackout.vehicles}, but ids run from 0 to {vehicles - 1}. Use those."
            )
    notes = [
        f"{table}.radius = {sensing.radius:g} is below {key}.interaction_radius = "
        f"{controller.interaction_radius:g}, so the law misses neighbours that it should feel."
        for key, controller in controllers.items()
        if controller.traits.papers_law and sensing.radius < controller.interaction_radius
    ]
    if not sensing.states and (sensing.speed_noise or sensing.heading_noise):
        notes.append(f"{table}.speed_noise and {table}.heading_noise have no effect while {table}.states is false.")
    return notes


def _check_timing(settings: Settings[Any], table: str) -> None:
    sensing, whole = settings.sensing, settings.steps_in_a_measurement * settings.period
    if sensing.period and not math.isclose(sensing.period, whole, rel_tol=1e-9):
        raise InputError(
            f"{table}.period = {sensing.period:g} must be a multiple of period = {settings.period:g}, such as "
            f"{whole:.12g}. Change one of them."
        )
    if any(a[0] >= b[0] for a, b in pairwise(sensing.delay_by_distance)):
        raise InputError(
            f"{table}.delay_by_distance = {sensing.delay_by_distance}: write [distance, delay] with rising distances."
        )


def _check_drops(sensing: Sensing, table: str, vehicles: int, inflows: bool) -> None:
    for number, drop in enumerate(sensing.drops):
        if drop.end <= drop.start:
            raise InputError(f"{table}.drops.{number}: end = {drop.end:g} must come after start = {drop.start:g}.")
        for name, vehicle in ("observer", drop.observer), ("target", drop.target):
            # A study forces an outage before it knows how many vehicles the seed brings.
            if vehicle is not None and vehicle >= vehicles and not (drop.drawn and inflows):
                raise InputError(
                    f"{table}.drops.{number}: {name} = {vehicle}, but ids run from 0 to {vehicles - 1}. Use those."
                )
        if drop.observer is not None and drop.observer == drop.target:
            raise InputError(
                f"{table}.drops.{number}: observer and target are both {drop.target}, and a vehicle always knows its "
                "own state. Name two vehicles, or leave one out."
            )


def _check_loss(sensing: Sensing, table: str) -> None:
    pairs = sensing.loss_by_distance
    if any(loss > 1 for _, loss in pairs) or any(a[0] >= b[0] for a, b in pairwise(pairs)):
        raise InputError(
            f"{table}.loss_by_distance = {pairs}: write [distance, loss] with rising distances and losses of 0 to 1."
        )
    fix = "Lengthen the burst, or remove it." if table == "sensing" else "Give this type a longer burst."
    # Runs of losses are parted by at least one delivery.
    if sensing.burst is not None and sensing.loss > sensing.burst / (sensing.burst + 1) + 1e-12:
        raise InputError(
            f"{table}.burst = {sensing.burst:g}: such runs lose at most {sensing.burst / (sensing.burst + 1):.3g} "
            f"of the detections, and {table}.loss = {sensing.loss:g}. {fix}"
        )
