"""Controllers for the tests: honest ones, broken ones, and cheats."""

import json
import math
import os
import random
import time
from pathlib import Path

import lanefree


class Coast:
    def __init__(self, setup):
        self.setup, self.params = setup, setup.params

    def act(self, observation):
        return 0.0, 0.0


class Fixed(Coast):
    def act(self, observation):
        return self.params.get("acceleration", 0.0), self.params.get("steering", 0.0)


class Lane(Coast):
    """Keeps its speed and its distance from the edge."""

    def act(self, observation):
        curvature = self.setup.road.curvature(observation.along, observation.across) - 0.05 * observation.heading
        return self.accelerate(observation), math.atan(self.setup.length * curvature)

    def accelerate(self, observation):
        return 0.0


class Clock(Coast):
    """Its acceleration tells when it was computed."""

    def act(self, observation):
        return 0.01 * (observation.time + 1), 0.0


class Honest(Lane):
    """Has memory, a tracker and randomness, all its own."""

    def __init__(self, setup):
        super().__init__(setup)
        self.tracker, self.smoothed = lanefree.Tracker(setup), 0.0

    def accelerate(self, observation):
        near = [each for each in self.tracker.update(observation) if each.distance < 18]
        push = -sum(math.copysign(18 - each.distance, each.along) for each in near)
        self.smoothed += 0.5 * (0.05 * push - self.smoothed)
        return self.smoothed + 0.01 * self.setup.rng.normal() + 0.5 * (self.setup.set_point - observation.speed)


class Logger(Honest):
    """All instances write to one file, and none reads it."""

    def accelerate(self, observation):
        with open(self.params["path"], "a") as log:
            log.write(f"{observation.time}\n")
        return super().accelerate(observation)


class Greedy(Lane):
    def accelerate(self, observation):
        return sum(1e-3 * (each.speed or 0.0) / each.distance for each in observation.detections)


class SharedTable(Lane):
    speeds = {}  # noqa: RUF012

    def accelerate(self, observation):
        self.speeds[observation.vehicle] = observation.speed
        if observation.time < 1:
            return 0.0
        return 0.1 * (sum(self.speeds.values()) / len(self.speeds) - observation.speed)


class SharedFile(Lane):
    """Its files are named by time, so a replay finds just what the run found."""

    def accelerate(self, observation):
        folder, step = Path(self.params["path"]), round(observation.time / self.setup.period)
        (folder / f"{step}-{observation.vehicle}").write_text(json.dumps(observation.speed))
        last = folder / f"{step - 1}-9"
        return 0.1 * (json.loads(last.read_text()) - observation.speed) if step else 0.0


class GlobalRandom(Lane):
    def accelerate(self, observation):
        return 0.01 * random.random()


class Faulty(Lane):
    """Vehicle 3 misbehaves from 0.5 s on."""

    def accelerate(self, observation):
        if observation.vehicle != 3 or observation.time < 0.5:
            return 0.0
        fault = self.params["fault"]
        if fault == "raise":
            return 1 / 0
        if fault == "hang":
            time.sleep(3600)
        if fault == "die":
            os._exit(1)
        if fault == "slow":
            time.sleep(0.12)
        return {"nan": math.nan, "text": "1.0"}.get(fault, 0.0)
