"""Each follower's gain over the one ahead, from one run in which the leader swings at one frequency."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import t as student

from lanefree.base.arrays import Floats, Ints
from lanefree.scenarios.scenario import Scenario
from lanefree.scenarios.vehicles.events import foremost_and_rearmost
from lanefree.studies.figures import Row

#: The measured time has this many parts, each of whole cycles. How they differ gives a gain's error.
PARTS = 4
#: A gain's 99% interval reaches so many standard errors to each side. Each part gives a real and an imaginary number.
_QUANTILE = float(student.ppf(0.995, 2 * (PARTS - 1)))
#: A gain is not given if the swing ahead is below this share of the leader's, or if its interval reaches further.
_FAINTEST, WIDEST = 1e-7, 0.1
#: In a settled line, a follower's mean speed is that of the one ahead, to this share of the amplitude.
_DRIFT = 0.02
#: Its other motion is also at most this share of the amplitude, or of its own swing.
_UNEXPLAINED = 0.5
#: A command is clipped if it stays at its extreme for this share of the time.
_CLIPPED = 0.05
UNSETTLED = "the line had not settled"
LIMITED = "a limit was hit"
BROKEN = "the line broke up"


class Swings(NamedTuple):
    """A sinusoid fitted to each vehicle's speed, with the leader first."""

    #: The complex amplitudes, over all of the time and in each part of it.
    whole: Any
    parts: Any
    #: The root mean square of what the fit leaves, in m/s.
    unexplained: Floats


def fit_swings(times: Floats, speeds: Floats, frequency: float) -> Swings:
    """Fit a + b t + c cos ωt + d sin ωt by least squares. The complex amplitude is c − i d."""
    angles = 2 * math.pi * frequency * times
    terms = np.column_stack([np.ones_like(times), times - times.mean(), np.cos(angles), np.sin(angles)])
    speeds = speeds - speeds.mean(axis=0)  # A faint swing would otherwise be lost in rounding.
    fitted = np.linalg.lstsq(terms, speeds, rcond=None)[0]
    left = speeds - terms @ fitted
    whole = fitted[2] - 1j * fitted[3]
    turned = 2 * left * np.exp(-1j * angles)[:, None]
    parts = whole + np.array([part.mean(axis=0) for part in np.array_split(turned, PARTS)])
    return Swings(whole, parts, np.sqrt((left**2).mean(axis=0)))


def gains_of(swings: Swings) -> dict[str, list[Any]]:
    """Each follower's gain, its phase in degrees, and the half width of its interval.

    They mean something only where `measured` is true, and could not be where the swing has not `reached` it.
    """
    own, ahead = swings.whole[1:], swings.whole[:-1]
    reached = abs(ahead) > _FAINTEST * abs(swings.whole[0])
    ahead = np.where(reached, ahead, np.inf)
    ratios = own / ahead
    misfits = (swings.parts[:, 1:] - ratios * swings.parts[:, :-1]) / ahead
    errors = _QUANTILE * np.sqrt((abs(misfits) ** 2).sum(axis=0) / (2 * PARTS * (PARTS - 1)))
    # The rest of a slow transient looks the same in every part, so a narrow interval alone proves nothing.
    clear = np.maximum(swings.unexplained[1:], swings.unexplained[:-1]) < np.maximum(abs(own), abs(ahead))
    measured = reached & clear & (errors <= WIDEST * np.maximum(abs(ratios), 1))
    return {
        "gain": abs(ratios).tolist(),
        "phase": np.degrees(np.angle(ratios)).tolist(),
        "error": errors.tolist(),
        "reached": reached.tolist(),
        "measured": measured.tolist(),
    }


def line_of(scenario: Scenario) -> Ints:
    """The ids as they stand at the start, from the leader backward."""
    leader, _ = foremost_and_rearmost(scenario.settings, scenario.road, scenario.start)
    behind = _behind(scenario.start["along"], leader, scenario.road.lap)
    behind[leader] = -1.0  # Another may stand abreast of it.
    return np.argsort(behind, kind="stable")


def _behind(along: Floats, leader: int, lap: float) -> Floats:
    distances = along[..., [leader]] - along
    return distances % lap if lap < math.inf else distances


@dataclass(frozen=True)
class GainProbe:
    """Adds the `line`, the gains, and an `obstacle` with its `detail` if they mean nothing.

    Its text is the study's amplitude in m/s. The line counts as settled by that, also where the swing is gentler.
    """

    text: str

    def prepared(self, scenario: Scenario) -> Scenario:
        return replace(scenario, keeps_samples=True)

    def figures(self, scenario: Scenario, summary: dict[str, Any]) -> Row:
        line, swing = line_of(scenario), scenario.events[0].swing
        if summary["status"] != "ok" or not swing:
            return {"line": line.tolist()}
        samples, frequency = summary["samples"], swing["frequency"]
        measured = scenario.settings.duration - scenario.settings.output.warmup
        cycles = PARTS * math.floor(measured * frequency / PARTS + 1e-9)
        kept = samples["time"] > scenario.settings.duration - cycles / frequency + 1e-9
        along, speeds, commands = (samples[name][kept][:, line] for name in ("along", "speed", "command"))
        swings = fit_swings(samples["time"][kept], speeds, frequency)
        details = {
            BROKEN: _overtaking(line, _behind(along, 0, scenario.road.lap)),
            LIMITED: _limit(scenario, line, speeds, commands) or _held_back(swings, swing["amplitude"]),
            UNSETTLED: _unrest(scenario, line, along, speeds, swings, float(self.text)),
        }
        obstacle = next((name for name, detail in details.items() if detail), None)
        found = {"obstacle": obstacle, "detail": details[obstacle]} if obstacle else {}
        return {"line": line.tolist(), **gains_of(swings), **found}


def _overtaking(line: Ints, behind: Floats) -> str | None:
    for k in np.flatnonzero((np.diff(behind, axis=1) <= 0).any(axis=0)):
        return f"vehicle {line[k + 1]} did not stay behind vehicle {line[k]}"
    return None


def _limit(scenario: Scenario, line: Ints, speeds: Floats, commands: Floats) -> str | None:
    cars = scenario.limits[scenario.types[line]]
    # A controller may clip its command itself. That shows as a flat top.
    extreme = (commands == commands.max(axis=0)) | (commands == commands.min(axis=0))
    flat = (extreme[1:] & (commands[1:] == commands[:-1])).mean(axis=0) > _CLIPPED
    hits = {
        "reached actuation.max_acceleration": (commands >= cars["max_acceleration"]).any(axis=0),
        "reached actuation.max_braking": (commands <= -cars["max_braking"]).any(axis=0),
        "came to a stop": (speeds <= 0).any(axis=0),
        "clips its command": flat & (np.ptp(commands, axis=0) > 1e-6),
    }
    return next((f"vehicle {line[hit.argmax()]} {what}" for what, hit in hits.items() if hit.any()), None)


def _held_back(swings: Swings, asked: float) -> str | None:
    made = abs(swings.whole[0])
    return f"the leader swung by {made:.2g} m/s, and not by {asked:.2g}" if made < asked / 2 else None


def _unrest(
    scenario: Scenario, line: Ints, along: Floats, speeds: Floats, swings: Swings, amplitude: float
) -> str | None:
    for k in np.flatnonzero(swings.unexplained > _UNEXPLAINED * np.maximum(abs(swings.whole), amplitude)):
        return f"vehicle {line[k]} varies its speed by {swings.unexplained[k]:.2g} m/s apart from the swing"
    lap = scenario.road.lap
    along = np.unwrap(along, period=lap, axis=0) if lap < math.inf else along
    # On a bend, vehicles that keep their places differ in speed, but not in progress.
    progress = along[-1] - along[0]
    drifts = np.diff(progress) / progress[0] * speeds[:, 0].mean()
    for k in np.flatnonzero(abs(drifts) > _DRIFT * amplitude):
        how = "gained on" if drifts[k] > 0 else "fell back from"
        return f"vehicle {line[k + 1]} still {how} vehicle {line[k]}, at {abs(drifts[k]):.2g} m/s"
    return None
