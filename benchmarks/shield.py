"""The shield's targets. Exits 1 if one is missed.

    python benchmarks/shield.py [CASE ...] [--share 0.1]
    python benchmarks/shield.py --picture FILE.png

Outside `shielded-loop`, a = 3, b = 8 and g = 4 m/s², and the radius is 200 m. The bad channel has 0.5 s of delay and
30% loss. The shield's speed is in run.py, and shield_fuzz.py tries to break it.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import shield_cases as cases
from campaign import Targets, over

from lanefree.reports import style

#: Turns a case's full number of runs into the seeds that are to be run.
Seeds = Callable[[int], range]
DELAYS, DRAWN_DENSITY = (0.0, 0.1, 0.25, 0.5, 1.0), 180


def good(runs: pd.DataFrame) -> int:
    return int(runs[["safe", "guaranteed", "moving"]].all(axis=1).sum())


def capacity(targets: Targets, seeds: Seeds) -> None:
    flows = []
    for density in 180, 200, 220:
        runs = cases.loop(seeds(3), {"vehicles.count": density})
        flows.append(runs["flow"].mean())
        targets.at_least(
            f"at {density} a km, {flows[-1]:,.0f} an hour: safe, guaranteed, moving", good(runs), len(runs)
        )
    targets.at_least("capacity of shielded-loop, in thousands an hour", max(flows) / 1000, 15)


def delay(targets: Targets, seeds: Seeds) -> None:
    runs = cases.loop(seeds(3), {"sensing.delay": 0.25})
    targets.at_least("shielded-loop with 0.25 s of delay: safe, guaranteed and moving", good(runs), len(runs))
    targets.at_least("  its flow, in thousands an hour", runs["flow"].mean() / 1000, 11)


def one_file(targets: Targets, seeds: Seeds) -> None:
    for age in 0.0, 0.2, 0.5:
        found = cases.files(1, age)
        what = f"one file over its bound, with {age:g} s of delay, at {found['speed']:.1f} m/s"
        targets.at_least(what, found["of_bound"] * found["guaranteed"] * found["safe"], 0.95)


def staggered(targets: Targets, seeds: Seeds) -> None:
    for age in 0.0, 0.2, 0.5:
        abreast, apart = (cases.files(4, age, staggered)["flow"] for staggered in (False, True))
        what = f"four files, staggered over abreast ({abreast:,.0f} an hour), {age:g} s of delay"
        targets.at_least(what, apart / abreast, 0.95)


def blackout(targets: Targets, seeds: Seeds) -> None:
    for name, channel in ("perfect", cases.PERFECT), ("bad", cases.BAD):
        what = f"least speed from 30 m/s in a blackout of 0.1 s, {name} channel"
        targets.at_least(what, cases.through_a_blackout(channel), 29.5)


def ncc(targets: Targets, seeds: Seeds) -> None:
    # Unshielded runs crash on the bad channel, so the yardstick for both channels is from the perfect one.
    unshielded = [over(cases.cruising, seeds(40), cases.PERFECT, keys) for keys in (cases.OFF, cases.FREE)]
    yardstick = max(runs["speed"][runs["safe"]].mean() for runs in unshielded if runs["safe"].any())
    targets.report("the NCC's mean speed without the shield, perfect channel, in m/s", yardstick)
    for name, channel, least in ("perfect", cases.PERFECT, 0.95), ("bad", cases.BAD, 0.9):
        on = over(cases.cruising, seeds(40), channel)
        ratio = on["speed"].mean() / yardstick
        targets.at_least(f"its mean speed with the shield over that, {name} channel", ratio, least)
        targets.at_most(
            f"  full brakings a vehicle-km, in {len(on)} runs", on["full_brakings"].sum() / on["km"].sum(), 1
        )


def rogues(targets: Targets, seeds: Seeds) -> None:
    runs = cases.rogues(seeds(1000))
    targets.at_least("rogues in boxes, bad channel: safe, guaranteed and moving", good(runs), len(runs))
    targets.report("  of these runs, those that lose 10% of commands", runs["loses_commands"].sum())
    targets.report("  the slowest run's mean speed over the speed limit", runs["of_limit"].min())
    targets.report(
        f"  safe without the shield, of {len(seeds(200))}", cases.rogues(seeds(200), cases.OFF_AND_HOLD)["safe"].sum()
    )


def _never_at_fault(targets: Targets, among: str, runs: pd.DataFrame) -> None:
    targets.at_least(f"runs {among} in which no shield is at fault", runs["at_fault"].eq(0).sum(), len(runs))
    targets.report("  violations in all", runs["violations"].sum())
    targets.report("  mean speed, in m/s", runs["speed"].mean())


def humans(targets: Targets, seeds: Seeds) -> None:
    _never_at_fault(targets, "with 30% humans", cases.among_humans(seeds(200)))


def unshielded(targets: Targets, seeds: Seeds) -> None:
    _never_at_fault(targets, "among unshielded rogues", cases.among_rogues(seeds(200)))


def stops(targets: Targets, seeds: Seeds) -> None:
    runs = over(cases.emergency_stops, seeds(200))
    targets.at_least("two emergency stops, bad channel: safe, guaranteed and moving", good(runs), len(runs))
    targets.report("  safe without the shield", over(cases.emergency_stops, seeds(200), cases.OFF)["safe"].sum())


def overtaking(targets: Targets, seeds: Seeds) -> None:
    for bodies, body in ("points", {}), ("boxes", cases.BOXES):
        for name, channel in ("perfect", cases.PERFECT), ("0.1 s and 10%", cases.FAIR), ("bad", cases.BAD):
            past = over(cases.overtaking, seeds(100), channel, body)["past"]
            what = f"all {bodies} get past a stopped car, {name} channel, of {len(past)}"
            if name == "bad" or body:
                targets.report(what, past.sum())
            else:
                targets.at_least(what, past.sum(), 0.95 * len(past))


CASES = {
    case.__name__: case
    for case in (capacity, delay, one_file, staggered, blackout, ncc, rogues, humans, unshielded, stops, overtaking)
}


@style.own_settings()
def draw(path: Path) -> None:
    """One run for each point: seed 0, from rest, measured from 130 to 200 s."""
    title = f"The standard loop with {DRAWN_DENSITY} cars a km, driven by 'lines'"
    figure, (axes,) = style.new_figure(size=(7.2, 4.4), title=title)
    short = {"vehicles.count": DRAWN_DENSITY, "duration": 200, "output.warmup": 130}
    for index, (name, keys) in enumerate([("with the shield", {}), ("without the shield", cases.OFF)]):
        runs = pd.concat([cases.loop([0], short, keys, {"sensing.delay": age}).assign(delay=age) for age in DELAYS])
        print(name, runs[["delay", "flow", "violations", "guaranteed"]].to_string(index=False), sep="\n")
        axes.plot(runs["delay"], runs["flow"], "o-", color=style.colour(index), label=name)
        crashed = runs[~runs["safe"]]
        if len(crashed):
            label = "a run with crashes"
            axes.plot(crashed["delay"], crashed["flow"], "x", color=style.UNSAFE, ms=12, mew=2, label=label)
        for age, flow, count in crashed[["delay", "flow", "violations"]].itertuples(index=False):
            text = f"{count:,} violation{'s' * (count != 1)}"
            axes.annotate(text, (age, flow), (0, -22), textcoords="offset points", ha="center", color=style.UNSAFE)
    axes.set(xlim=(-0.07, 1.13), ylim=(0, 20_000))
    axes.set_xticks(DELAYS, [f"{age:g}" for age in DELAYS])
    axes.yaxis.set_major_formatter("{x:,.0f}")
    style.label(axes, "", "sensing delay (s)", "flow (vehicles an hour)")
    axes.legend(frameon=False, loc="lower left")
    style.save(figure, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"all, unless some are named: {', '.join(CASES)}")
    parser.add_argument("--share", type=float, default=1.0, help="of the seeds")
    parser.add_argument("--picture", type=Path, help="draw flow against delay instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
    if arguments.picture:
        draw(arguments.picture)
        return 0
    targets = Targets()
    for name in arguments.cases or CASES:
        CASES[name](targets, lambda count: range(max(1, round(arguments.share * count))))
    return 1 if targets.missed else 0


if __name__ == "__main__":
    sys.exit(main())
