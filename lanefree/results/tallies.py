"""All that a recorder has worked out of a run so far. A checkpoint holds this, beside the world."""

import numpy as np

from lanefree.results.beliefs import Beliefs
from lanefree.results.measures.amplification import Amplification
from lanefree.results.measures.collisions import TimeToCollision
from lanefree.results.measures.convergence import Convergence
from lanefree.results.measures.detectors import Detectors
from lanefree.results.measures.journeys import Journeys
from lanefree.results.measures.measure import Measure
from lanefree.results.measures.samples import Samples
from lanefree.results.measures.stalls import Stalls
from lanefree.results.timing import Spent
from lanefree.results.violations import ViolationLog
from lanefree.scenarios.scenario import Scenario
from lanefree.world.traffic.register import Register


class Tallies:
    spent = Spent()

    def __init__(self, scenario: Scenario, register: Register) -> None:
        settings = scenario.settings
        self.beliefs = Beliefs(scenario) if settings.output.every and settings.output.beliefs else None
        self.convergence, self.journeys = Convergence(scenario, register), Journeys(scenario, register)
        self.detectors = Detectors(scenario) if settings.detectors else None
        #: A new measure goes into this list.
        self.measures: list[Measure] = [
            self.journeys,
            TimeToCollision(scenario),
            Stalls(scenario),
            # A study of stability works out gains of its own from the samples.
            Samples(scenario) if scenario.keeps_samples else Amplification(scenario, register),
            self.convergence,
        ]
        self.measures += [self.detectors] if self.detectors else []
        self.violations = ViolationLog(scenario.road.geometry, register)
        #: By id.
        self.interventions = np.zeros(len(scenario.types), np.int64)
