"""Tunes the gains of a compiled controller with Optuna, for flow subject to safety, and judges them on other seeds.

pip install optuna && python examples/tune.py

To tune your own, set controller.kind to "file.py:function" in SETTINGS, and list its parameters in GAINS.
"""

import optuna
import pandas as pd
from scipy.stats import binomtest

import lanefree

#: A quarter of the standard loop with 180 cars a km, whose data is late and sometimes lost.
SETTINGS = {
    "controller.kind": "lines",
    "controller.tracking": "predict",
    "road.length": 250,
    "vehicles.count": 45,
    "duration": 120,
    "output.warmup": 60,
    "sensing.radius": 60,
    "sensing.delay": 0.1,
    "sensing.loss": 0.1,
}
#: The range in which each gain is searched.
GAINS = {"reaction_time": (0.2, 1.0), "time_gap": (0.1, 1.0), "nudge": (0.2, 2.0), "repulsion": (0.2, 2.0)}
TRIALS = 25
SEARCH_SEEDS = range(8)
CHECK_SEEDS = range(100, 160)
UNSEEN_SEEDS = range(1000, 1100)
#: "ray" uses every core, but starts Ray for each trial. That pays once a trial takes minutes.
ENGINE = "local"


def flow_if_safe(gains: dict[str, float], seeds: range) -> float:
    """The mean flow if every run was safe. Otherwise it is minus the number of runs that were not."""
    scenario = lanefree.load("standard-loop", SETTINGS | {"controller.params": gains})
    runs = lanefree.sweep(scenario, seeds=seeds, engine=ENGINE)
    unsafe = (runs["status"] != "ok").sum()
    return float(-unsafe if unsafe else runs["traffic_flow"].mean())


def tune() -> dict[str, float]:
    """Search on a few seeds. The best gains lie at the edge of safety, so take the best that also pass more seeds."""
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    tried = []
    for number in range(TRIALS):
        trial = study.ask()
        gains = {name: round(trial.suggest_float(name, low, high), 2) for name, (low, high) in GAINS.items()}
        flow = flow_if_safe(gains, SEARCH_SEEDS)
        study.tell(trial, flow)
        tried.append((flow, gains))
        print(f"trial {number}: {gains}: {f'{flow:,.0f} vehicles/h' if flow >= 0 else 'unsafe'}")
    for flow, gains in sorted(tried, key=lambda each: -each[0]):
        if flow > 0 and flow_if_safe(gains, CHECK_SEEDS) > 0:
            print(f"chosen: {gains}")
            return gains
        print(f"unsafe on some seed: {gains}")
    raise SystemExit("No gains were safe on every seed. Widen GAINS, or raise TRIALS.")


def judge(gains: dict[str, float]) -> None:
    """The chosen gains were partly lucky with their seeds, so only other seeds can say how good they are."""
    key, untuned = "controller.params", dict[str, float]()
    scenario = lanefree.load("standard-loop", SETTINGS)
    runs = lanefree.sweep(
        scenario, {key: [untuned, gains]}, UNSEEN_SEEDS, plot="traffic_flow", against={key: untuned}, engine=ENGINE
    )
    for name, (_, own) in zip(("untuned", "tuned"), runs.groupby(key, sort=False), strict=True):
        unsafe = int((own["status"] != "ok").sum())
        bound = binomtest(unsafe, len(own), alternative="less").proportion_ci(0.95).high
        print(f"{name}: {unsafe} of {len(own)} unseen seeds were unsafe; with 95% confidence, under {bound:.1%} are")
    table = pd.DataFrame(runs.attrs["differences"]).rename(columns={"baseline": "untuned", "mean": "tuned"})
    print(table[["figure", "pairs", "untuned", "tuned", "difference", "low", "high"]].round(2).to_string(index=False))


if __name__ == "__main__":
    judge(tune())
