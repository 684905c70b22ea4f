"""The shield's targets, with a = 3, b = 8 and g = 4 m/s² and a radius of 200 m. Exits 1 if one is missed.

    python benchmarks/shield.py [--share 0.1] [--picture FILE.png]

Its speed is in run.py, and shield_fuzz.py tries to break it.
"""

import argparse
import sys
from pathlib import Path

import shield_cases as cases
from campaign import Targets, over

from lanefree.reports import style

DELAYS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5)


def hold_to_targets(share: float) -> int:
    def seeds(count: int) -> range:
        return range(max(2, round(share * count)))

    targets = Targets()
    for name, case, count in ("rogues", cases.rogues, 1000), ("two emergency stops", cases.emergency_stops, 200):
        runs = over(case, seeds(count))
        good = runs[["safe", "guaranteed", "moving"]].all(axis=1).sum()
        targets.at_least(f"{name}, bad channel: safe, guaranteed and moving", good, len(runs))
        targets.report(
            f"  safe without the shield, of {len(seeds(200))}", over(case, seeds(200), cases.OFF)["safe"].sum()
        )
    for name, channel, least in ("perfect", cases.PERFECT, 0.95), ("bad", cases.BAD, 0.9):
        # Unshielded runs with limits crash early, so the yardstick is the faster of those and of unlimited ones.
        on, *off = (
            over(cases.cruising, seeds(40), channel, keys)["speed"].mean() for keys in ({}, cases.OFF, cases.FREE)
        )
        targets.at_least(f"the NCC's mean speed over that without the shield, {name} channel", on / max(off), least)
    for name, channel in ("perfect", cases.PERFECT), ("0.1 s and 10%", cases.FAIR), ("bad", cases.BAD):
        past, text = over(cases.overtaking, seeds(100), channel)["past"], f"all are past a stopped car, {name} channel"
        if name == "bad":
            targets.report(text, past.sum())
        else:
            targets.at_least(text, past.sum(), 0.95 * len(past))
    return targets.missed


@style.own_settings()
def draw(path: Path, seeds: range) -> None:
    figure, (axes,) = style.new_figure(
        size=(7.2, 4.4), title="60 IDM cars on a loop of 1 km, with an emergency stop every 20 s"
    )
    for index, (name, keys) in enumerate([("without the shield", cases.OFF), ("with the shield", {})]):
        cells = [over(cases.loop, seeds, keys, {"sensing.delay": delay}) for delay in DELAYS]
        flows, crashes = (
            [cell["flow"][cell["safe"]].mean() for cell in cells],
            [(~cell["safe"]).sum() for cell in cells],
        )
        axes.plot(DELAYS, flows, "o-", color=style.colour(index), label=f"{name}: mean of the safe runs")
        print(name, dict(zip(DELAYS, zip(map("{:.0f}".format, flows), map(int, crashes), strict=True), strict=True)))
        for delay, crashed in zip(DELAYS, crashes, strict=True):
            ink = style.UNSAFE if crashed else style.MUTED
            axes.text(delay, 0.12 - 0.07 * index, crashed, color=ink, ha="center", transform=axes.get_xaxis_transform())
        axes.text(
            1.58, 0.12 - 0.07 * index, name.split()[0], color=style.colour(index), transform=axes.get_xaxis_transform()
        )
    axes.text(0, 0.19, f"runs that crashed, of {len(seeds)}:", color=style.MUTED, transform=axes.get_xaxis_transform())
    axes.set(xlim=(-0.07, 1.78), ylim=(0, None))
    style.label(axes, "", "sensing delay (s), with 30% loss", "flow (vehicles/h)")
    axes.legend(frameon=False, loc="upper right")
    style.save(figure, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--share", type=float, default=1.0, help="of the seeds")
    parser.add_argument("--picture", type=Path, help="draw flow against delay instead")
    arguments = parser.parse_args()
    if arguments.picture:
        draw(arguments.picture, range(max(2, round(10 * arguments.share))))
        return 0
    return 1 if hold_to_targets(arguments.share) else 0


if __name__ == "__main__":
    sys.exit(main())
