"""What became of a run's detections: the summary's `detections`."""

from dataclasses import dataclass
from typing import Any

from lanefree.world.sensing.loss import Ages


@dataclass(slots=True)
class Tally:
    measured: int = 0
    #: Those of the measured that no fault could touch: the first looks, and their repeats.
    exempt: int = 0
    hidden: int = 0
    lost: int = 0
    bursts: int = 0
    blacked_out: int = 0
    delivered: int = 0
    #: Links in range, summed over the periods, and those of them that had delivered nothing yet.
    links: int = 0
    unseen: int = 0
    age_sum: float = 0.0
    worst_age: float = 0.0

    def add_exempt(self, count: int) -> None:
        self.measured += count
        self.exempt += count

    def add_ages(self, ages: Ages) -> None:
        self.links += ages.links
        self.unseen += ages.unseen
        self.age_sum += ages.total
        self.worst_age = max(self.worst_age, ages.worst)

    def report(self, in_flight: int) -> dict[str, Any]:
        exposed, known = self.measured - self.exempt, self.links - self.unseen
        return {
            "measured": self.measured,
            "delivered": self.delivered,
            "hidden": self.hidden,
            "lost": self.lost,
            "blacked_out": self.blacked_out,
            "superseded": self.measured - self.delivered - self.lost - self.blacked_out - in_flight,
            "in_flight": in_flight,
            "loss": (self.lost + self.blacked_out) / exposed if exposed else None,
            "mean_burst": self.lost / self.bursts if self.bursts else None,
            "mean_age": self.age_sum / known if known else None,
            "worst_age": self.worst_age if known else None,
            "unseen": self.unseen,
        }
