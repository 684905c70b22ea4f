"""Cooperative cruise control: keep a time gap to the car ahead, and follow the acceleration that it broadcasts."""

import lanefree


class Platoon:
    def __init__(self, setup: lanefree.Setup) -> None:
        self.setup, self.tracker = setup, lanefree.Tracker(setup, "predict")
        self.time_gap, self.listens = setup.params["time_gap"], setup.params["listens"]
        self.speed: float | None = None
        self.smoothed = 0.0

    def act(self, me: lanefree.Observation) -> lanefree.Command:
        period, gap = self.setup.period, self.time_gap
        own = 0.0 if self.speed is None else (me.speed - self.speed) / period
        self.speed, push = me.speed, 0.0
        if ahead := [other for other in self.tracker.update(me) if other.along > 0]:
            front = min(ahead, key=lambda other: other.along)
            error, closing = front.along - 10.0 - gap * me.speed, (front.speed or 0.0) - me.speed - gap * own
            push = 1.5 * error + 1.0 * closing
            if self.listens and front.message:
                # (lag · s + 1) / (gap · s + 1): undoes its own lag, and takes the time gap to follow.
                self.smoothed += (front.message[0] - self.smoothed) * period / gap
                push += self.smoothed + (front.message[0] - self.smoothed) * self.setup.lag / gap
        return lanefree.Command(push, -0.1 * me.heading, message=(own,))
