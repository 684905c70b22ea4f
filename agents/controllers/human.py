"""A human driver, who keeps a safe speed, is not nudged, and drifts to where it could go faster.

To change it, copy this file and set controller.kind = "human.py:human". docs/reference/standard-loop.md has the
formulas. Here x runs along the road, and y to the left from its right edge. Headings are small, so sin θ ≈ θ.
"""

import math
from typing import Any

import lanefree

PARAMS = {
    # Each driver draws its reaction time once, from a normal distribution.
    "reaction_time": 1.5,
    "reaction_spread": 0.5,
    "least_reaction_time": 0.5,
    # The safe speed behind a leader.
    "braking": 1.5,
    "standstill_gap": 2.0,
    "response_time": 0.25,
    "acceleration": 1.5,
    "hardest_braking": 2.6,
    # It drifts at `drift_speed` if it could go faster by `advantage`, both in m/s, one width to the side.
    "advantage": 1.0,
    "drift_speed": 0.5,
    "drift_time": 0.5,
    "clearance": 0.3,
    "max_heading": 0.1,
}


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def swing_of(car: Any, curvature: float) -> float:
    """How far a car's centre is to the left of its position, the middle of its tail. A bend turns away under it."""
    return float(0.5 * car.length * (car.heading - 0.5 * car.length * curvature))


def safe_speed(gap: float, leader: float, reaction_time: float, params: Any) -> float:
    """The speed from which it can react and then stop, if the leader brakes as hard."""
    if gap < params.standstill_gap:
        return 0.0
    lost = reaction_time * params.braking
    return math.sqrt(lost**2 + leader**2 + 2 * params.braking * (gap - params.standstill_gap)) - lost


@lanefree.compiled(params=PARAMS, memory={"reaction_time": -1.0})
def human(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    if memory.reaction_time < 0:
        drawn = params.reaction_time + params.reaction_spread * lanefree.normal(me)
        memory.reaction_time = max(drawn, params.least_reaction_time)
    road = me.high_ahead - me.low_ahead
    y = me.across - me.low_ahead if me.across_sign > 0 else me.high_ahead - me.across
    vx, vy = me.speed, me.across_sign * me.sideways_speed
    swing = swing_of(me, me.curvature)

    # The speed that it could keep here and on either side, and the room that it has there.
    here = on_right = on_left = min(me.set_point * me.metres, 0.98 * me.speed_limit)
    margin = 0.5 * me.width + params.clearance + 0.5 * me.length**2 * abs(me.curvature)
    right, left = y - margin, road - margin - y
    for other in neighbours:
        ahead, others_swing = other.along * me.metres, swing_of(other, me.curvature)
        dy = me.across_sign * other.across + others_swing
        half_widths = 0.5 * (me.width + other.width) + abs(others_swing)
        in_line = abs(dy - swing) < half_widths + abs(swing)
        if ahead > 0:
            safe = safe_speed(ahead - me.length, other.speed, memory.reaction_time, params)
            here = min(here, safe) if in_line else here
            on_right = min(on_right, safe) if abs(dy + me.width) < half_widths else on_right
            on_left = min(on_left, safe) if abs(dy - me.width) < half_widths else on_left
            too_near = safe <= vx
        else:
            too_near = safe_speed(-ahead - other.length, vx, params.least_reaction_time, params) <= other.speed
        if too_near and not in_line:
            room = max(abs(dy) - half_widths - params.clearance, 0.0)
            right, left = (right, min(left, room)) if dy > 0 else (min(right, room), left)

    ax = clip((here - vx) / max(params.response_time, me.period), -params.hardest_braking, params.acceleration)
    drift = 0.0
    if left > 0 and on_left > here + params.advantage and (on_left >= on_right or right <= 0):
        drift = params.drift_speed
    elif right > 0 and on_right > here + params.advantage:
        drift = -params.drift_speed

    # It slows its drift as the room runs out. The nose stands length · vy / vx to the side, and needs room too.
    rate = min(0.25 / params.drift_time, vx / me.length)
    drift = clip(clip(drift, -right * rate, left * rate), -params.max_heading * vx, params.max_heading * vx)
    # A slow car covers its own length in a long time, so there it must mend its heading at once.
    lag = max(me.period, min(params.drift_time, 0.1 * vx))
    return lanefree.drive(me, ax, me.across_sign * (drift - vy) / lag)
