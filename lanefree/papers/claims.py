"""The papers' claims, each with a test that a run can fail."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lanefree.papers.experiments import STRAIGHT, VISCOSITIES, WIDE, ring

#: Half the width of the final strip is a √((c − 1)/c). This is for a = 7.2 and c = 1.5, rounded up.
STRIP = 4.16
#: Rounding and the period may raise H by this share of H(0) between two frames.
_ENERGY_NOISE = 1e-6
#: A smaller acceleration than this, in m/s², would not show in a figure.
_NUDGE = 0.1


class Finding(NamedTuple):
    claim: str
    test: str
    held: pd.Series  # whether the test passed, in each trial
    values: pd.Series  # what was measured, in each trial
    quantity: str  # the name of those values


def _theorems(runs: pd.DataFrame) -> Iterator[Finding]:
    safe = runs["status"] == "ok"
    yield Finding("no collision", "d > L throughout, also between steps", safe, runs["min_gap"], "least d − L (m)")
    test = "speed, heading and edge limits hold throughout"
    yield Finding("bounds kept", test, safe, runs["largest_heading"], "largest heading (rad)")
    test = "at the end every speed is within 1% of the set-point and every heading below 0.01 rad"
    yield Finding("convergence", test, runs["settling_time"].notna(), runs["final_error"], "final error / set-point")
    test = f"H never rises by more than {_ENERGY_NOISE:g} H(0) between frames"
    rise = runs["energy_rise"]
    yield Finding("falling energy", test, safe & (rise <= _ENERGY_NOISE), rise, "largest rise / H(0)")


def _larger(claim: str, test: str, more: pd.DataFrame, less: pd.DataFrame, column: str, quantity: str) -> Finding:
    safe = (more["status"] == "ok") & (less["status"] == "ok")
    return Finding(claim, test, safe & (more[column] > less[column]), more[column] / less[column], quantity)


def _straight(runs: pd.DataFrame) -> Iterator[Finding]:
    narrow, wide = runs.loc[STRAIGHT], runs.loc[WIDE]
    yield from _theorems(runs.loc[[STRAIGHT, WIDE]])
    test = f"a vehicle at or above the set-point accelerates by more than {_NUDGE} m/s²"
    yield Finding("nudging", test, narrow["nudge"] > _NUDGE, narrow["nudge"], "that acceleration (m/s²)")
    test = f"every vehicle is within {STRIP} m of the middle at the end"
    inside = narrow["final_offset"] <= STRIP
    yield Finding("final strip", test, inside, narrow["final_offset"], "largest final offset (m)")
    test = "the largest offset falls over the second half of the run, or ends inside it"
    drift = narrow["inward_drift"]
    yield Finding("drift towards that strip", test, (drift > 0) | inside, drift, "its fall (m)")
    test = "the least d is larger with λ = 40 than with λ = 25"
    for when, column in (("at the end", "final_distance"), ("at the closest", "min_distance")):
        yield _larger(f"a larger λ keeps a larger distance, {when}", test, wide, narrow, column, "ratio of the two")


def _ring(runs: pd.DataFrame, law: str) -> Iterator[Finding]:
    inviscid, viscous = runs.loc[ring(law)], runs.loc[ring(law, VISCOSITIES[-1])]
    yield from _theorems(runs.loc[[ring(law, q2) for q2 in VISCOSITIES]])
    for manner, figure, column in (
        ("more smoothly", "the total variation of the speeds", "speed_variation"),
        ("faster", "the integral of H over time", "energy_integral"),
    ):
        test = f"{figure} is smaller with q₂ = {VISCOSITIES[-1]} than with 0"
        yield _larger(f"more viscosity converges {manner}", test, inviscid, viscous, column, "inviscid / viscous")


def judge(measurements: pd.DataFrame) -> pd.DataFrame:
    """Make a row for each claim, from a row for each experiment and seed."""
    runs = measurements.set_index(["experiment", "seed"])
    rows = []
    for paper, findings in (
        ("straight", _straight(runs)),
        ("ring NCC", _ring(runs, "ncc")),
        ("ring PRCC", _ring(runs, "prcc")),
    ):
        for claim, test, held, values, quantity in findings:
            verdict = "always" if held.all() else "only sometimes" if held.any() else "never"
            measured = f"{quantity}: {values.min():.4g} to {values.max():.4g}"
            rows.append((paper, claim, verdict, int(held.sum()), len(held), test, measured))
    return pd.DataFrame(rows, columns=["paper", "claim", "verdict", "held", "tried", "test", "measured"])
