"""Drivers who try to crash. They keep to the road and its limits, so that without the shield they hit each other."""

import math

import lanefree

HABITS = ("ram", "swerve", "brake in front", "random")


class Rogue:
    """`params.habit` is one of HABITS; without it, the vehicles take them in turn."""

    def __init__(self, setup: lanefree.Setup) -> None:
        self.setup, self.road = setup, setup.road
        self.habit = setup.params.get("habit", HABITS[setup.vehicle % len(HABITS)])
        if self.habit not in HABITS:
            raise ValueError(f"params.habit = {self.habit!r}: use one of {HABITS}.")
        self.until, self.whim = 0.0, (0.0, 0.0)

    def act(self, observation: lanefree.Observation) -> tuple[float, float]:
        rng, (low, high) = self.setup.rng, self.road.edges
        if observation.time >= self.until:
            self.until = observation.time + rng.uniform(0.5, 3.0)
            self.whim = (3.0 if rng.random() < 0.75 else rng.uniform(-8.0, 3.0), rng.uniform(low, high))
        acceleration, line = self.whim
        behind = self.habit == "brake in front"
        victims = [seen for seen in observation.detections if (seen.along < 0) == behind]
        if self.habit == "swerve":
            acceleration, line = 3.0, high if (observation.time / 3 + observation.vehicle / 7) % 2 < 1 else low
        elif self.habit != "random" and victims:
            victim = min(victims, key=lambda seen: seen.distance)
            line = observation.across + victim.across
            lined_up = abs(victim.across) < 2 and victim.distance < 40 and (victim.speed or 0) > 5
            acceleration = -8.0 if behind and lined_up and observation.time % 6 > 4.5 else 3.0
        return self.within_limits(observation, acceleration, min(max(line, low + 1.5), high - 1.5))

    def within_limits(self, observation: lanefree.Observation, acceleration: float, line: float) -> tuple[float, float]:
        road, speed, ring = self.road, max(observation.speed, 2.0), self.road.kind == "ring"
        lane = road.curvature(observation.along, observation.across)
        ahead = road.curvature(observation.along + (0 if ring else speed), observation.across)
        fastest = min(0.95 * road.speed_limit, math.sqrt(2.5 / max(abs(lane), abs(ahead), 1e-9)))
        sideways = min(max(0.7 * (line - observation.across), -2.0), 2.0) * (-1 if ring else 1)
        heading = min(max(sideways / speed, -0.7 * road.heading_limit), 0.7 * road.heading_limit)
        curvature = lane + (heading - observation.heading) / (0.4 * speed)
        return max(min(acceleration, 2 * (fastest - observation.speed)), -8.0), math.atan(curvature * self.setup.length)
