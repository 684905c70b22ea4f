"""The potential-lines controller with nudging, with the gains of arXiv:2501.01189.

To change it, copy this file and set controller.kind = "lines.py:lines". docs/reference/standard-loop.md has the
formulas. Here x runs along the road, and y to the left from its right edge. Headings are small, so sin θ ≈ θ.
"""

import math
from typing import Any

import lanefree

PARAMS = {
    # The ellipse about a neighbour, and its push in m/s².
    "length_factor": 1.8,
    "time_gap": 0.5,
    "width_factor": 1.3,
    "closing_time": 0.5,
    "nudge": 1.0,
    "repulsion": 0.5,
    # Cruising.
    "speed_gain": 1.0,
    "acceleration": 0.375,
    # The lines of these two set-points, in m/s, lie `line_margin` from the right edge and from the left.
    "slowest": 25.0,
    "fastest": 35.0,
    "line_margin": 1.2,
    "line_gain": 0.02,
    "line_damping": 0.65,
    "edge_gain": 4.0,
    "edge_damping": 3.75,
    # The safe speed behind a leader.
    "reaction_time": 0.5,
    "braking": 1.5,
    "standstill_gap": 2.0,
    "response_time": 0.25,
    "jerk": 2.0,
    # The study's vehicles slide sideways. A car must turn, and these keep its nose in.
    "clearance": 0.1,
    "max_heading": 0.1,
}
#: Beyond this square of the ellipse's radius, a push is under 0.01% of its peak, and is left out.
FAR = 5.0


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def swing_of(car: Any, curvature: float) -> float:
    """How far a car's centre is to the left of its position, the middle of its tail. A bend turns away under it."""
    return float(0.5 * car.length * (car.heading - 0.5 * car.length * curvature))


def safe_speed(gap: float, leader: float, params: Any) -> float:
    """The speed from which it can react and then stop, if the leader brakes as hard."""
    if gap < params.standstill_gap:
        return 0.0
    lost = params.reaction_time * params.braking
    return math.sqrt(lost**2 + leader**2 + 2 * params.braking * (gap - params.standstill_gap)) - lost


def push(me: Any, other: Any, dx: float, dy: float, params: Any) -> float:
    """How hard a neighbour pushes, whose centre is at (dx, dy) from its own."""
    a = params.length_factor * (me.length + other.length) + params.time_gap * (me.speed + other.speed)
    b = params.width_factor * (me.width + other.width)
    closing = me.across_sign * (me.sideways_speed - other.sideways_speed)
    widest = b + params.closing_time * (2 * abs(closing) + 0.01)
    if 4 * ((dx * widest) ** 2 + (dy * a) ** 2) >= FAR * (a * widest) ** 2:
        return 0.0
    c = closing * (1 - 2 / (math.exp(2 * dy) + 1))  # This is tanh(dy), in a third of the time.
    b += params.closing_time * (c + math.sqrt(c**2 + 0.0001))
    return float((params.nudge if dx < 0 else params.repulsion) / (((2 * dx / a) ** 2 + (2 * dy / b) ** 2) ** 6 + 1))


@lanefree.compiled(params=PARAMS, memory={"ax": 0.0, "ay": 0.0})
def lines(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    road = me.high_ahead - me.low_ahead
    y = me.across - me.low_ahead if me.across_sign > 0 else me.high_ahead - me.across
    vx, vy = me.speed, me.across_sign * me.sideways_speed
    swing = swing_of(me, me.curvature)

    wanted = me.set_point * me.metres
    share = clip((wanted - params.slowest) / max(params.fastest - params.slowest, 1e-9), 0.0, 1.0)
    line = params.line_margin + share * (road - 2 * params.line_margin)
    ax = min(params.acceleration, params.speed_gain * (wanted - vx))
    ay = params.line_gain * (line - y - swing) - params.line_damping * vy

    # The room for its nose on either side ends at the edge, or at a car abreast. In a bend the nose points outward.
    margin = 0.5 * me.width + params.clearance + 0.5 * me.length**2 * abs(me.curvature)
    to_right, to_left = y - margin, road - margin - y
    right, left = to_right, to_left
    gap, leader = math.inf, 0.0
    for other in neighbours:
        ahead, others_swing = other.along * me.metres, swing_of(other, me.curvature)
        dx = ahead + 0.5 * (other.length - me.length)
        dy = me.across_sign * other.across + others_swing - swing
        force = push(me, other, dx, dy, params)
        if force and (dx or dy):
            force /= math.sqrt(dx**2 + dy**2)
            ax, ay = ax - force * dx, ay - force * dy
        half_widths = 0.5 * (me.width + other.width) + abs(others_swing)
        if abs(dy) < half_widths + abs(swing):
            if dx > 0 and ahead - me.length < gap:
                gap, leader = ahead - me.length, other.speed
        elif -other.length < ahead < me.length + params.standstill_gap:
            room = max(abs(dy + swing) - half_widths - params.clearance, 0.0)
            right, left = (right, min(left, room)) if dy > 0 else (min(right, room), left)

    damping = params.edge_damping * vy
    ay = clip(ay, -params.edge_gain * to_right - damping, params.edge_gain * to_left - damping)
    ax = min(ax, max((safe_speed(gap, leader, params) - vx) / params.response_time, -params.braking))
    ax = min(ax, 0.98 * me.speed_limit - vx)

    change, grip = params.jerk * me.period, me.max_lateral_acceleration
    ax = clip(clip(ax, memory.ax - change, memory.ax + change), -me.max_braking, me.max_acceleration)
    ay = clip(clip(ay, memory.ay - change, memory.ay + change), -grip, grip)

    # The nose stands length · vy / vx to the side of the tail, so its room bounds vy.
    next_vx = max(vx + ax * me.period, 0.0)
    least = next_vx * clip(-right / me.length, -params.max_heading, params.max_heading)
    most = next_vx * clip(left / me.length, -params.max_heading, params.max_heading)
    ay = clip(clip(ay, (least - vy) / me.period, (most - vy) / me.period), -grip, grip)
    memory.ax, memory.ay = ax, ay
    return lanefree.drive(me, ax, me.across_sign * ay)
