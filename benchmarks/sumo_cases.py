"""SUMO's side of each case of run.py, through libsumo. The cases write their files into the working folder.

The cars follow IDM with the parameters of lanefree's. SUMO has no delay, loss or shield, so the work is alike and
not the same.
"""

import math
import subprocess
from bisect import bisect
from collections.abc import Callable
from pathlib import Path

import follower
import libsumo
import sumolib
from stopwatch import Measurement, Stopwatch, measure_named_case

PERIOD = 0.1
IDM = 'carFollowModel="IDM" accel="1.5" decel="2" emergencyDecel="8" tau="1.2" minGap="2" width="1.8"'
SUBLANES = ("--lateral-resolution", "0.4")
SWEEP_RUNS = 300

LOOP_LENGTH = 1000.0
LOOP_EDGES = 4
LOOP_LANES = 3
LOOP_LANE_WIDTH = 3.4
LOOP_CARS = 200
LOOP_CAR_LENGTHS = (3.2, 3.9, 4.55, 5.2)


def write_xml(name: str, elements: list[str]) -> None:
    Path(f"{name}.xml").write_text("\n".join([f"<{name}>", *elements, f"</{name}>"]))


def write_network(nodes: list[str], edges: list[str]) -> None:
    write_xml("nodes", nodes)
    write_xml("edges", edges)
    options = ["-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--no-internal-links", "-X", "never"]
    subprocess.run([sumolib.checkBinary("netconvert"), *options], check=True, capture_output=True)


def write_straight_road(*sections: tuple[float, int]) -> None:
    """Write a road of sections, each given by where it ends and its number of lanes."""
    nodes = ['<node id="n0" x="0" y="0"/>']
    edges = []
    for i, (end, lanes) in enumerate(sections):
        nodes.append(f'<node id="n{i + 1}" x="{end}" y="0"/>')
        edges.append(f'<edge id="e{i}" from="n{i}" to="n{i + 1}" numLanes="{lanes}" width="3.6" speed="35"/>')
    write_network(nodes, edges)


def write_loop() -> dict[str, float]:
    """Write the loop with its cars evenly spaced, and return where along it each car starts."""
    radius = LOOP_LENGTH / math.tau
    edge_length = LOOP_LENGTH / LOOP_EDGES
    nodes, edges = [], []
    for i in range(LOOP_EDGES):
        angles = [math.tau * (i + k / 16) / LOOP_EDGES for k in range(17)]
        points = [(radius * math.cos(angle), radius * math.sin(angle)) for angle in angles]
        shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
        nodes.append(f'<node id="n{i}" x="{points[0][0]:.2f}" y="{points[0][1]:.2f}"/>')
        edges.append(
            f'<edge id="e{i}" from="n{i}" to="n{(i + 1) % LOOP_EDGES}" shape="{shape}" spreadType="center" '
            f'length="{edge_length}" numLanes="{LOOP_LANES}" width="{LOOP_LANE_WIDTH}" speed="37"/>'
        )
    write_network(nodes, edges)

    # Each car wants a speed between 25 and 35 m/s.
    wish = 'speedFactor="normc(0.81,0.08,0.676,0.946)"'
    routes = [f'<vType id="{length}" length="{length}" {IDM} {wish}/>' for length in LOOP_CAR_LENGTHS]
    starts = {str(car): car * LOOP_LENGTH / LOOP_CARS for car in range(LOOP_CARS)}
    for car, start in enumerate(starts.values()):
        edge, position = divmod(start, edge_length)
        laps = " ".join(f"e{(int(edge) + k) % LOOP_EDGES}" for k in range(3 * LOOP_EDGES))
        routes.append(
            f'<vehicle id="{car}" type="{LOOP_CAR_LENGTHS[car % len(LOOP_CAR_LENGTHS)]}" depart="0" '
            f'departLane="{car % LOOP_LANES}" departPos="{position}" departSpeed="5" insertionChecks="none">'
            f'<route edges="{laps}"/></vehicle>'
        )
    write_xml("routes", routes)
    return starts


def start(*options: str) -> None:
    quiet = ["--no-step-log", "--no-warnings", "-X", "never"]
    libsumo.start(["sumo", "-n", "net.xml", "-r", "routes.xml", "--step-length", str(PERIOD), *quiet, *options])


def traffic(duration: float, control: Callable[[], None] = lambda: None) -> Measurement:
    """Step a simulation that has started. Only the steps and the control are timed."""
    steps = round(duration / PERIOD)
    seconds = 0.0
    speeds = []
    for _ in range(steps):
        with Stopwatch() as watch:
            control()
            libsumo.simulationStep()
        seconds += watch.processor_seconds
        speeds += [libsumo.vehicle.getSpeed(car) for car in libsumo.vehicle.getIDList()]
    libsumo.close()
    return {"figure": len(speeds) / seconds, "vehicles": len(speeds) / steps, "speed": sum(speeds) / len(speeds)}


def dense() -> Measurement:
    write_loop()
    start(*SUBLANES)
    libsumo.simulationStep()
    return traffic(60)


def jam() -> Measurement:
    write_straight_road((300, 4), (600, 4), (1000, 2))
    arrivals = f'period="exp({8000 / 3600})" departLane="free" departSpeed="25"'
    write_xml(
        "routes",
        [
            f'<vType id="car" length="5" {IDM} speedFactor="normc(0.83,0.07,0.714,0.943)"/>',
            f'<flow id="in" type="car" begin="0" end="240" {arrivals}><route edges="e0 e1 e2"/></flow>',
        ],
    )
    start(*SUBLANES)
    return traffic(240)


def sweep() -> Measurement:
    write_straight_road((1500, 1))
    routes = [f'<vType id="car" length="5" {IDM} maxSpeed="33" speedDev="0"/>', '<route id="road" edges="e0"/>']
    for car in range(8):
        routes.append(
            f'<vehicle id="{car}" type="car" route="road" depart="0" departPos="{10 + 45 * car}" '
            'departSpeed="27.8" insertionChecks="none"/>'
        )
    write_xml("routes", routes)

    def emergency_stop(seed: int) -> None:
        start("--seed", str(seed))
        libsumo.simulationStep()
        libsumo.vehicle.setSpeed("7", 27.8)
        libsumo.simulationStep(10)
        libsumo.vehicle.setDecel("7", 8)
        libsumo.vehicle.setSpeed("7", 0)
        libsumo.simulationStep(30)
        if libsumo.vehicle.getIDCount() != 8 or libsumo.vehicle.getSpeed("7") > 0:
            raise RuntimeError("SUMO lost a car, or its leader did not stop.")
        libsumo.close()

    emergency_stop(0)
    with Stopwatch() as watch:
        for seed in range(SWEEP_RUNS):
            emergency_stop(seed)
    return {"figure": SWEEP_RUNS / watch.processor_seconds}


def controller() -> Measurement:
    """Each car keeps its lane. Python finds the neighbours, since SUMO's context subscriptions are much slower."""
    starts = write_loop()
    start()
    libsumo.simulationStep()
    cars = libsumo.vehicle
    for car in starts:
        cars.setSpeedMode(car, 0)
        cars.setLaneChangeMode(car, 0)

    def state(car: str) -> tuple[float, float, float]:
        along = (starts[car] + cars.getDistance(car)) % LOOP_LENGTH
        return along, cars.getLaneIndex(car) * LOOP_LANE_WIDTH, cars.getSpeed(car)

    def control() -> None:
        states = {car: state(car) for car in starts}
        # With a lap before and a lap after, the neighbours of any car are one slice.
        laps = sorted((x + lap, y, v) for x, y, v in states.values() for lap in (-LOOP_LENGTH, 0.0, LOOP_LENGTH))
        for car, (along, across, speed) in states.items():
            near = laps[bisect(laps, (along - follower.RADIUS,)) : bisect(laps, (along + follower.RADIUS,))]
            neighbours = ((x - along, y - across, v) for x, y, v in near)
            cars.setSpeed(car, max(0.0, speed + PERIOD * follower.acceleration(speed, neighbours)))

    return traffic(10, control)


if __name__ == "__main__":
    measure_named_case(dense, jam, sweep, controller)
