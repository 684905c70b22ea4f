"""The drivers that the shield's targets set on it. They are compiled, so that a sweep can step many runs as one."""

import math
from typing import Any

import lanefree

#: With MIXED, the vehicles of a run take the other habits in turn.
RAM, SWERVE, BRAKE_IN_FRONT, RANDOM, MIXED = HABITS = range(5)


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@lanefree.compiled(params={"throttle": 1.0})
def straight_on(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    return params.throttle * me.max_acceleration, 0.0


def steer_to(me: Any, acceleration: float, line: float) -> tuple[float, float]:
    """Make for a line within the road's limits, so that without the shield a rogue hits others and not the edge."""
    speed = max(me.speed, 2.0)
    fastest = min(0.95 * me.speed_limit, math.sqrt(2.5 / max(abs(me.curvature), 1e-9)))
    sideways = me.across_sign * clip(0.7 * (clip(line, me.low + 1.5, me.high - 1.5) - me.across), -2.0, 2.0)
    heading = clip(sideways / speed, -0.7 * me.heading_limit, 0.7 * me.heading_limit)
    curvature = me.curvature + (heading - me.heading) / (0.4 * speed)
    return max(min(acceleration, 2 * (fastest - me.speed)), -me.max_braking), math.atan(curvature * me.length)


@lanefree.compiled(params={"habit": float(MIXED)}, memory={"until": 0.0, "acceleration": 0.0, "line": 0.0})
def rogue(me: Any, neighbours: Any, params: Any, memory: Any) -> tuple[float, float]:
    """The habits of the bundled `rogues.py`."""
    habit = me.vehicle % MIXED if params.habit == MIXED else int(params.habit)
    if me.time >= memory.until:
        memory.until = me.time + 0.5 + 2.5 * lanefree.uniform(me)
        less = 0.0 if lanefree.uniform(me) < 0.75 else lanefree.uniform(me)
        memory.acceleration = me.max_acceleration - less * (me.max_acceleration + me.max_braking)
        memory.line = me.low + (me.high - me.low) * lanefree.uniform(me)
    acceleration, line = memory.acceleration, memory.line
    if habit == SWERVE:
        acceleration, line = me.max_acceleration, me.high if (me.time / 3 + me.vehicle / 7) % 2 < 1 else me.low
    elif habit != RANDOM:
        nearest, behind = math.inf, habit == BRAKE_IN_FRONT
        for victim in neighbours:
            if (victim.along < 0) == behind and victim.distance < nearest:
                nearest, line = victim.distance, me.across + victim.across
                brakes = behind and abs(victim.across) < 2 and nearest < 40 and victim.speed > 5 and me.time % 6 > 4.5
                acceleration = -me.max_braking if brakes else me.max_acceleration
    return steer_to(me, acceleration, line)
