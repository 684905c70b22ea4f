"""The papers' claims, each with a test that a run can fail."""

from collections.abc import Iterator

import pandas as pd

from lanefree.papers.experiments import STRAIGHT, VISCOSITIES, WIDE, ring

#: a √((c − 1)/c) for a = 7.2 and c = 1.5, rounded up.
STRIP = 4.16
#: Rounding and the period may raise H by this share of H(0) between two frames.
_ENERGY_NOISE = 1e-6
#: m/s². A smaller push would not show in a figure.
_NUDGE = 0.1

#: A claim, its test, whether it held in each trial, the figure measured in each, and that figure's name.
Finding = tuple[str, str, pd.Series, pd.Series, str]


def _theorems(runs: pd.DataFrame) -> Iterator[Finding]:
    safe = runs["status"] == "ok"
    yield "no collision", "d > L throughout, also between steps", safe, runs["min_gap"], "least d − L (m)"
    yield (
        "bounds kept",
        "speed, heading and edge limits hold throughout",
        safe,
        runs["largest_heading"],
        "largest heading (rad)",
    )
    yield (
        "convergence", "at the end every speed is within 1% of the set-point and every heading below 0.01 rad",
        runs["settling_time"].notna(), runs["final_error"], "final error / set-point",
    )  # fmt: skip
    yield (
        "falling energy", f"H never rises by more than {_ENERGY_NOISE:g} H(0) between frames",
        safe & (runs["energy_rise"] <= _ENERGY_NOISE), runs["energy_rise"], "largest rise / H(0)",
    )  # fmt: skip


def _larger(claim: str, test: str, more: pd.DataFrame, less: pd.DataFrame, column: str, name: str) -> Finding:
    safe = (more["status"] == "ok") & (less["status"] == "ok")
    return claim, test, safe & (more[column] > less[column]), more[column] / less[column], name


def _straight(runs: pd.DataFrame) -> Iterator[Finding]:
    narrow, wide = runs.loc[STRAIGHT], runs.loc[WIDE]
    yield from _theorems(runs.loc[[STRAIGHT, WIDE]])
    yield (
        "nudging", f"a vehicle at or above the set-point accelerates by more than {_NUDGE} m/s²",
        narrow["nudge"] > _NUDGE, narrow["nudge"], "that acceleration (m/s²)",
    )  # fmt: skip
    yield (
        "final strip", f"every vehicle is within {STRIP} m of the middle at the end",
        narrow["final_offset"] <= STRIP, narrow["final_offset"], "largest final offset (m)",
    )  # fmt: skip
    yield (
        "drift towards that strip", "the largest offset falls over the second half of the run, or ends inside it",
        (narrow["inward_drift"] > 0) | (narrow["final_offset"] <= STRIP), narrow["inward_drift"], "its fall (m)",
    )  # fmt: skip
    for when, column in (("at the end", "final_distance"), ("at the closest", "min_distance")):
        yield _larger(
            f"a larger λ keeps a larger distance, {when}", "the least d is larger with λ = 40 than with λ = 25",
            wide, narrow, column, "ratio of the two",
        )  # fmt: skip


def _ring(runs: pd.DataFrame, law: str) -> Iterator[Finding]:
    inviscid, viscous = runs.loc[ring(law)], runs.loc[ring(law, VISCOSITIES[-1])]
    yield from _theorems(runs.loc[[ring(law, q2) for q2 in VISCOSITIES]])
    for manner, figure, column in (
        ("more smoothly", "the total variation of the speeds", "speed_variation"),
        ("faster", "the integral of H over time", "energy_integral"),
    ):
        yield _larger(
            f"more viscosity converges {manner}", f"{figure} is smaller with q₂ = {VISCOSITIES[-1]} than with 0",
            inviscid, viscous, column, "inviscid / viscous",
        )  # fmt: skip


def judge(measurements: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim, from a row for each experiment and seed."""
    runs, rows = measurements.set_index(["experiment", "seed"]), []
    for paper, findings in (
        ("straight", _straight(runs)),
        ("ring NCC", _ring(runs, "ncc")),
        ("ring PRCC", _ring(runs, "prcc")),
    ):
        for claim, test, held, values, name in findings:
            verdict = "always" if held.all() else "only sometimes" if held.any() else "never"
            measured = f"{name}: {values.min():.4g} to {values.max():.4g}"
            rows.append((paper, claim, verdict, int(held.sum()), len(held), test, measured))
    return pd.DataFrame(rows, columns=["paper", "claim", "verdict", "held", "tried", "test", "measured"])
