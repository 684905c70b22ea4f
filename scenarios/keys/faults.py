"""Checks on the `sensing` table that involve more than one key."""

import math
from itertools import pairwise
from typing import Any

from lanefree.base.errors import InputError
from lanefree.scenarios.keys.schema import Sensing, Settings


def check(settings: Settings[Any], viscous: bool, vehicles: int) -> list[str]:
    """Refuse what cannot work, and return notes on what may not be meant."""
    sensing = settings.sensing
    assert sensing.radius is not None
    if viscous and not sensing.states:
        raise InputError(
            "sensing.states = false, but a viscous controller needs its neighbours' speed and heading. "
            "Set sensing.states = true, or controller.viscosity = 0."
        )
    for controller in settings.controllers.values():
        if controller.traits.states and not sensing.states:
            raise InputError(
                f"sensing.states = false, but {controller.kind} needs its neighbours' speed. Set sensing.states = true."
            )
    _check_loss(sensing)
    _check_timing(settings)
    for blackout in sensing.blackouts:
        if blackout.end <= blackout.start:
            raise InputError(f"sensing.blackouts: end = {blackout.end:g} must come after start = {blackout.start:g}.")
        if max(blackout.vehicles or [-1]) >= vehicles:
            raise InputError(
                f"sensing.blackouts: vehicles = {blackout.vehicles}, but ids run from 0 to {vehicles - 1}. Use those."
            )
    notes = [
        f"sensing.radius = {sensing.radius:g} is below {key}.interaction_radius = "
        f"{controller.interaction_radius:g}, so the law misses neighbours that it should feel."
        for key, controller in settings.controllers.items()
        if controller.traits.papers_law and sensing.radius < controller.interaction_radius
    ]
    if not sensing.states and (sensing.speed_noise or sensing.heading_noise):
        notes.append("sensing.speed_noise and sensing.heading_noise have no effect while sensing.states is false.")
    if sensing.message_length and not any(controller.traits.messages for controller in settings.controllers.values()):
        notes.append("sensing.message_length: the built-in controllers neither send nor read messages.")
    return notes


def _check_timing(settings: Settings[Any]) -> None:
    sensing, whole = settings.sensing, settings.steps_in_a_measurement * settings.period
    if sensing.period and not math.isclose(sensing.period, whole, rel_tol=1e-9):
        raise InputError(
            f"sensing.period = {sensing.period:g} must be a multiple of period = {settings.period:g}, such as "
            f"{whole:.12g}. Change one of them."
        )
    if any(a[0] >= b[0] for a, b in pairwise(sensing.delay_by_distance)):
        raise InputError(
            f"sensing.delay_by_distance = {sensing.delay_by_distance}: write [distance, delay] with rising distances."
        )


def _check_loss(sensing: Sensing) -> None:
    table = sensing.loss_by_distance
    if any(loss > 1 for _, loss in table) or any(a[0] >= b[0] for a, b in pairwise(table)):
        raise InputError(
            f"sensing.loss_by_distance = {table}: write [distance, loss] with rising distances and losses of 0 to 1."
        )
    # Runs of losses are parted by at least one delivery.
    if sensing.burst is not None and sensing.loss > sensing.burst / (sensing.burst + 1) + 1e-12:
        raise InputError(
            f"sensing.burst = {sensing.burst:g}: such runs lose at most {sensing.burst / (sensing.burst + 1):.3g} "
            f"of the detections, and sensing.loss = {sensing.loss:g}. Lengthen the burst, or remove it."
        )
