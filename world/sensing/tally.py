"""What became of each run's detections: the summary's `detections`."""

from typing import Any

import numpy as np

from lanefree.base.arrays import Floats, Ints, dtype_of


class Counts:
    """The detections of one run so far."""

    measured: float
    exempt: float  # those of the measured that no fault could touch: the first looks, and their repeats
    hidden: float
    lost: float
    bursts: float
    blacked_out: float
    delivered: float
    links: float  # those in range, summed over the periods
    unseen: float  # those of the links that had delivered nothing yet, and so had no age
    age_sum: float
    worst_age: float
    worst_noise: float  # the largest error in a position or a speed, in standard deviations


class Tally:
    def __init__(self, runs: int) -> None:
        #: The `Counts` of each run. Kernels add to them too.
        self.table = np.zeros(runs, dtype_of(Counts))

    def add(self, name: str, counts: Ints | Floats | float) -> None:
        self.table[name] += counts

    def add_exempt(self, counts: Ints) -> None:
        self.add("measured", counts)
        self.add("exempt", counts)

    def add_ages(self, links: Ints, total: Floats | float, worst: float) -> None:
        self.add("links", links)
        self.add("age_sum", total)
        self.table["worst_age"] = np.maximum(self.table["worst_age"], worst * (links > 0))

    def report(self, run: int, in_flight: int) -> dict[str, Any]:
        counts = self.table[run]
        exposed, known = int(counts.measured - counts.exempt), int(counts.links - counts.unseen)
        whole = {name: int(counts[name]) for name in ("measured", "delivered", "hidden", "lost", "blacked_out")}
        missed = whole["lost"] + whole["blacked_out"]
        return whole | {
            "superseded": whole["measured"] - whole["delivered"] - missed - in_flight,
            "in_flight": in_flight,
            "loss": missed / exposed if exposed else None,
            "mean_burst": whole["lost"] / int(counts.bursts) if counts.bursts else None,
            "mean_age": float(counts.age_sum) / known if known else None,
            "worst_age": float(counts.worst_age) if known else None,
            "unseen": int(counts.unseen),
        }
