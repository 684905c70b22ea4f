"""Checks on the `sensing` table that involve more than one key."""

from itertools import pairwise
from typing import Any

from lanefree.model.errors import InputError
from lanefree.scenarios.keys.schema import LAWS, Sensing, Settings


def check(settings: Settings[Any], viscous: bool, vehicles: int) -> list[str]:
    """Refuse what cannot work, and return notes on what may not be meant."""
    sensing = settings.sensing
    assert sensing.radius is not None
    if viscous and not sensing.states:
        raise InputError(
            "sensing.states = false, but a viscous controller needs its neighbours' speed and heading. "
            "Set sensing.states = true, or controller.viscosity = 0."
        )
    if not sensing.states and any(controller.kind == "idm" for controller in settings.controllers.values()):
        raise InputError("sensing.states = false, but idm needs its neighbours' speed. Set sensing.states = true.")
    _check_loss(sensing)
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
        if controller.kind in LAWS and sensing.radius < controller.interaction_radius
    ]
    if not sensing.states and (sensing.speed_noise or sensing.heading_noise):
        notes.append("sensing.speed_noise and sensing.heading_noise have no effect while sensing.states is false.")
    return notes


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
