"""A summary's figures worked out again from the tables of a run on a straight road, with none of the product's code.

The run records every period, has no lag and at most one kind of fault in its sensing, and is driven by `Wobble`.
"""

import math
from itertools import combinations

import numpy as np
from pytest import approx
from scipy.stats import linregress


def wobble(time, speed, heading, size):
    return 0.9 * (30 - speed) + size * np.sin(5 * time), -0.3 * heading + 0.002 * size * np.cos(3 * time)


class Wobble:
    """Its commands follow from a row of the trajectory, and no two are alike."""

    def __init__(self, setup):
        self.size = setup.params["size"]

    def act(self, seen):
        return wobble(seen.time, seen.speed, seen.heading, self.size)


class Oracle:
    def __init__(self, scenario, result):
        self.keys, self.beliefs, self.period, self.lap = scenario, result.beliefs, scenario["period"], scenario.road.lap
        rows = result.trajectory.pivot(index="time", columns="vehicle")
        self.t, self.dt = rows.index.to_numpy(), np.diff(rows.index)[:, None]
        self.x, self.y, self.heading, self.v, self.a, self.steering = (
            rows[name].to_numpy() for name in ("x", "y", "heading", "speed", "acceleration", "steering")
        )
        self.count, self.length = self.x.shape[1], scenario.fleet.length[scenario.types]
        self.i, self.j = np.array(list(combinations(range(self.count), 2))).T
        pair = scenario.types[self.i], scenario.types[self.j]
        self.safety, self.weight = scenario.fleet.safety_distance[pair], scenario.fleet.lateral_weight[pair]
        self.names = [scenario.type_names[kind] for kind in scenario.types]
        self.set_point = scenario.vehicles.set_points
        self.d, self.way = self.distances(self.x, self.y), (self.v[:-1] + self.v[1:]) / 2 * self.dt

    def short(self, dx):
        return dx if self.lap == math.inf else (dx + self.lap / 2) % self.lap - self.lap / 2

    def apart(self, values):
        return values[..., self.j] - values[..., self.i]

    def distances(self, x, y):
        return np.sqrt(self.short(self.apart(x)) ** 2 + self.weight * self.apart(y) ** 2)

    def summary(self):
        """By dotted name."""
        table = self.vehicles()
        return {
            "vehicles": self.count,
            **{f"types.{name}": self.names.count(name) for name in self.names},
            "steps": len(self.t) - 1,
            **({"violation_kinds.separation": 1} if self.crashed() else {}),
            "violations": int(self.crashed()),
            "time": self.t[-1],
            **{name: values.max() for name, values in table.items() if name.startswith("peak_")},
            **self.approach(),
            **self.convergence(),
            "min_time_to_collision": self.time_to_collision(),
            "amplification": self.amplification(),
            **{f"traffic.{name}": value for name, value in self.traffic().items()},
            **{f"detections.{name}": value for name, value in self.detections().items()},
            **self.commands(),
        }

    def vehicles(self):
        lateral = np.maximum(self.v[:-1], self.v[1:]) ** 2 * np.abs(np.tan(self.steering[:-1])) / self.length
        return {
            "vehicle": np.arange(self.count),
            "length": self.length,
            "set_point": self.set_point,
            "inflow": np.full(self.count, -1),
            **dict.fromkeys(("arrived", "entered", "removed"), np.zeros(self.count)),
            "left": np.full(self.count, np.nan),
            "distance": self.way.sum(axis=0),
            "delay": self.t[-1] - self.short(np.diff(self.x, axis=0)).sum(axis=0) / self.set_point,
            "peak_acceleration": np.abs(self.a).max(axis=0),
            "peak_lateral_acceleration": lateral.max(axis=0),
            "peak_steering": np.abs(self.steering).max(axis=0),
            "peak_jerk": np.abs(np.diff(self.a, axis=0)).max(axis=0) / self.period,
            "interventions": np.zeros(self.count),
        }

    def approach(self):
        """Each period in 500 pieces, along the arc that its row begins."""
        since = np.linspace(0, 1, 501)[:, None, None] * self.dt
        way = self.v[:-1] * since + self.a[:-1] * since**2 / 2
        turn = way * np.tan(self.steering[:-1]) / self.length
        at = (self.x + 1j * self.y)[:-1] + way * np.sinc(turn / math.tau) * np.exp(1j * (self.heading[:-1] + turn / 2))
        d = self.distances(at.real, at.imag)
        piece, step, pair = np.unravel_index(d.argmin(), d.shape)
        gaps = self.d[-1] - self.safety
        touched = gaps.argmin()
        violation = {"time": self.t[-1], "vehicles.0": self.i[touched], "vehicles.1": self.j[touched]}
        return {
            "min_distance": approx(d.min(), abs=1e-5),
            "min_clearance": None,
            "min_gap": approx((d - self.safety).min(), abs=1e-5),
            "closest.time": approx(self.t[step] + since[piece, step, 0], abs=2e-3),
            "closest.vehicles.0": self.i[pair],
            "closest.vehicles.1": self.j[pair],
            "closest.safety_distance": self.safety[pair],
            **({f"violation.{k}": v for k, v in violation.items()} if self.crashed() else {"violation": None}),
        }

    def crashed(self):
        return (self.d[-1] - self.safety).min() < 1e-6

    def energy(self):
        """H of the straight-road paper."""
        keys, cos = self.keys, np.cos(self.heading)
        half, limit, reach = (
            keys["road.width"] / 2,
            math.cos(keys["road.heading_limit"]),
            keys["controller.interaction_radius"],
        )
        kinetic = ((self.v * cos - self.set_point) ** 2 + (self.v * np.sin(self.heading)) ** 2) / 2
        edge = np.maximum(0, 1 / (half**2 - self.y**2) - keys["controller.free_band"] / half**2) ** 4
        turned = keys["controller.heading_barrier"] * (1 / (cos - limit) - 1 / (1 - limit))
        with np.errstate(divide="ignore"):
            mutual = keys["controller.repulsion"] * np.maximum(reach - self.d, 0) ** 3 / (self.d - self.safety)
        return (kinetic + keys["controller.edge_repulsion"] * edge + turned).sum(axis=1) + mutual.sum(axis=1)

    def convergence(self):
        errors, headings = np.abs(self.v * np.cos(self.heading) - self.set_point), np.abs(self.heading).max(axis=1)
        calm = ((errors / self.set_point).max(axis=1) < 0.01) & (headings < 0.01)
        judged = np.isclose(self.t, self.t.round()) | (self.t == self.t[-1])
        settled = [time for time in self.t[judged] if calm[judged & (self.t >= time)].all()]
        # H is infinite where a pair is at L.
        energy = self.energy()[: -1 if self.crashed() else None]
        return {
            "final_error": errors[-1].max(),
            "final_heading": headings[-1],
            "final_acceleration": np.abs(self.a[-1]).max(),
            "settling_time": settled[0] if settled and not self.crashed() else None,
            "energy.initial": energy[0],
            "energy.final": None if self.crashed() else energy[-1],
            "energy.largest_rise": np.tril(energy[:, None] - energy).max(),
        }

    def time_to_collision(self):
        if self.crashed():
            return approx(0, abs=1e-6)
        x, y = self.short(self.apart(self.x)), self.apart(self.y)
        u, w = self.apart(self.v * np.cos(self.heading)), self.apart(self.v * np.sin(self.heading))
        p, times = self.weight, [math.inf]
        terms = u**2 + p * w**2, 2 * (x * u + p * y * w), x**2 + p * y**2 - self.safety**2
        for a, b, c in zip(*(term.ravel() for term in terms), strict=True):
            if b < 0 and b * b >= 4 * a * c:
                times.append(np.roots([a, b, c]).real.min())
        return min(times) if min(times) <= 5 else None

    def amplification(self):
        if not self.keys["events"] or self.crashed():
            return None
        first = max(self.keys["output.warmup"], min(event["start"] for event in self.keys["events"]))
        spread = self.v[self.t >= first].std(axis=0)
        return spread[self.x[0].argmin()] / spread[self.x[0].argmax()]

    def traffic(self):
        warm = self.t[:-1] >= self.keys["output.warmup"]
        seconds, progress = self.dt[warm].sum(), self.short(np.diff(self.x, axis=0))[warm].sum()
        whole = not self.crashed()
        loop = whole and self.lap < math.inf
        trend = error = None
        if loop:
            since = self.t[:-1][warm] - self.keys["output.warmup"]
            tenth = (10 * since / seconds + 1e-9).astype(int)
            metres = self.short(np.diff(self.x, axis=0))[warm].sum(axis=1)
            flows = 3600 * np.bincount(tenth, metres) / np.bincount(tenth, self.dt[warm, 0]) / self.lap
            line = linregress(np.arange(10) / 10, flows)
            trend, error = line.slope, line.stderr
        return {
            "flow_trend": trend,
            "flow_trend_error": error,
            "mean_speed": self.way[warm].sum() / (seconds * self.count) if whole else None,
            "distance": self.way[warm].sum() / 1000,
            "violations": int(self.crashed()),
            **{"violation_rate": 0 if whole else None, "stalled": 0 if whole else None, "stalled_since": None},
            "flow": progress / (self.lap * seconds) * 3600 if loop else None,
            "density": self.count / self.lap * 1000 if loop else None,
            **{"entered": self.count, "left": 0, "removed": 0, "waiting": 0, "outflow": None, "mean_delay": None},
        }

    def detections(self):
        """Each link's story, from who was in range and from when the tracks in `beliefs` were measured."""
        sensing, steps, period = self.keys["sensing"], len(self.t) - 1, self.period
        late, ages, first = round(sensing["delay"] / period), [], 0
        n = dict.fromkeys(("measured", "delivered", "lost", "blacked_out", "superseded", "in_flight", "unseen"), 0)
        bursts, missing = 0, "blacked_out" if sensing["blackouts"] else "lost"
        tracks = {}
        for row in self.beliefs.itertuples():
            link = tracks.setdefault((row.vehicle, row.neighbour), {})
            link[round(row.time / period)] = round((row.time - row.age) / period)
        for pair, ends in enumerate(zip(self.i, self.j, strict=True)):
            near = [k for k in range(steps) if self.d[max(k - late, 0), pair] <= sensing["radius"]]
            for link in ends, ends[::-1]:
                held = tracks.get(link, {})
                # For each step at which something arrived, the step of its measurement.
                came = {k: at for k, at in held.items() if at != held.get(k - 1) or k <= late}
                absent = [k for k in near if max(k - late, 0) not in came.values()]
                n["measured"], n["delivered"] = n["measured"] + len(near), n["delivered"] + len(came)
                first += 0 in near
                for k in absent:
                    waiting = k > max(came.values(), default=-1)
                    n[("in_flight" if waiting else "superseded") if sensing["jitter"] else missing] += 1
                    bursts += k - 1 not in absent
                newest = None
                for k in near:
                    newest = came.get(k, newest if k - 1 in near else None)
                    n["unseen"] += newest is None
                    ages += [] if newest is None else [(k - newest) * period]
        return n | {
            "hidden": 0,
            "loss": (n["lost"] + n["blacked_out"]) / (n["measured"] - first),
            "mean_burst": n["lost"] / bursts if n["lost"] else None,
            "mean_age": np.mean(ages),
            "worst_age": max(ages),
        }

    def commands(self):
        actuation, a, steering = self.keys["actuation"], self.a[:-1], self.steering[:-1]
        asked, came = a, np.ones(a.shape, bool)
        if actuation["loss"]:
            asked, wanted = wobble(
                self.t[:-1, None], self.v[:-1], self.heading[:-1], self.keys["controller.params.size"]
            )
            came = np.isclose(steering, wanted, rtol=0, atol=1e-12)
        return {
            "peak_commanded_acceleration": np.abs(asked[came]).max(),
            "commands.sent": a.size,
            "commands.lost": (~came).sum(),
            "commands.late": 0,
            "commands.saturated": (came & ~np.isclose(asked, a)).sum(),
            "commands.loss": (~came).mean(),
        }
