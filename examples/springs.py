"""A controller of one's own: cruise, and push off near neighbours as if by a spring."""

import math

import lanefree


class Springs:
    def __init__(self, setup: lanefree.Setup) -> None:
        self.setup = setup
        self.stiffness = setup.params.get("stiffness", 0.5)
        self.tracker = lanefree.Tracker(setup)

    def act(self, observation: lanefree.Observation) -> tuple[float, float]:
        acceleration = 1.0 * (self.setup.set_point - observation.speed)
        for neighbour in self.tracker.update(observation):
            squeeze = max(0.0, 15.0 - neighbour.distance)
            acceleration -= math.copysign(self.stiffness * squeeze, neighbour.along)
        curvature = self.setup.road.curvature(observation.along, observation.across) - 0.05 * observation.heading
        return acceleration, math.atan(self.setup.length * curvature)
