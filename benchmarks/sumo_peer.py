"""SUMO on a four-lane road with a vehicle every 15 m, through libsumo: a yardstick, not the same work."""

import math
import subprocess
import tempfile
import time
from pathlib import Path

import libsumo
import sumolib

PERIOD, SPACING, SPEED, LANES = 0.1, 15.0, 30.0, 4
#: One long edge would make SUMO unfairly slow.
EDGE = 500.0


def _write_network(folder: Path, edges: int) -> Path:
    nodes = "".join(f'<node id="n{i}" x="{i * EDGE}" y="0"/>' for i in range(edges + 1))
    links = "".join(f'<edge id="e{i}" from="n{i}" to="n{i + 1}" numLanes="{LANES}" speed="35"/>' for i in range(edges))
    (folder / "nodes.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{links}</edges>")
    command = ["-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--no-internal-links", "-X", "never"]
    subprocess.run([sumolib.checkBinary("netconvert"), *command], cwd=folder, check=True, capture_output=True)
    return folder / "net.xml"


def _write_routes(folder: Path, vehicles: int, ahead: int) -> Path:
    lines = ['<routes><vType id="car" length="5" maxSpeed="35" speedFactor="0.857" speedDev="0.03"/>']
    for i in reversed(range(vehicles)):
        edge, position = divmod(i * SPACING, EDGE)
        route = " ".join(f"e{int(edge) + k}" for k in range(ahead))
        lines.append(
            f'<vehicle id="{i}" type="car" depart="0" departLane="{i % LANES}" departPos="{position}" '
            f'departSpeed="{SPEED - 2}" insertionChecks="none"><route edges="{route}"/></vehicle>'
        )
    (folder / "routes.xml").write_text("\n".join([*lines, "</routes>"]))
    return folder / "routes.xml"


def rate(vehicles: int, steps: int) -> float:
    """Vehicle-steps a second, not counting the loading of the network or the insertion of the vehicles."""
    ahead = math.ceil(35 * PERIOD * steps / EDGE) + 2
    with tempfile.TemporaryDirectory() as name:
        network = _write_network(Path(name), int(vehicles * SPACING / EDGE) + ahead + 1)
        routes = _write_routes(Path(name), vehicles, ahead)
        quiet = ["--no-step-log", "--no-warnings", "-X", "never"]
        libsumo.start(["sumo", "-n", str(network), "-r", str(routes), "--step-length", str(PERIOD), *quiet])
        libsumo.simulationStep()
        began = time.perf_counter()
        for _ in range(steps):
            libsumo.simulationStep()
        seconds = time.perf_counter() - began
        present = libsumo.vehicle.getIDCount()
        libsumo.close()
    if present != vehicles:
        raise RuntimeError(f"SUMO ended with {present} of {vehicles} vehicles")
    return vehicles * steps / seconds
