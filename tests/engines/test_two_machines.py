"""A cluster on one machine: each node has a network namespace, whose only link leads to the other."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from support import CONTROLLERS, EVERY_FAULT, ROOT, Command, flags, quiet_ray_environment, run, start_file, wait_until
from test_ray import assert_same
from test_world_socket import credentials, world

import lanefree

pytestmark = pytest.mark.slow

HEAD, WORKER, PORT = "10.213.0.1", "10.213.0.2", 6379
WEIGHTED = """
class Weighted(Honest):
    def act(self, observation):
        push, steering = super().act(observation)
        with open("private/weight.txt") as near, open(__file__.replace("controllers.py", "weight.txt")) as beside:
            return push + float(near.read()) + float(beside.read()), steering
"""


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@pytest.fixture
def machines():
    """The prefix that runs a command on each of the two."""
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("making network namespaces needs root and iproute2")
    names = [f"lanefree-{os.urandom(4).hex()}" for _ in range(2)]
    with contextlib.ExitStack() as stack:
        for name in names:
            try:
                ip("netns", "add", name)
            except subprocess.CalledProcessError as error:
                pytest.skip(f"cannot make a network namespace: {error.stderr.decode()}")
            stack.callback(ip, "netns", "delete", name)
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", names[1])
        for name, address in zip(names, (HEAD, WORKER), strict=True):
            ip("-n", name, "address", "add", f"{address}/30", "dev", "wire")
            for link in ("lo", "wire"):
                ip("-n", name, "link", "set", link, "up")
        yield [("ip", "netns", "exec", name) for name in names]


def test_a_run_spreads_over_two_nodes_by_its_resources_and_outlives_one_that_is_cut_off(machines):
    environment = quiet_ray_environment("home") | {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.urandom(32).hex(),
        "PYTHONUNBUFFERED": "1",
    }
    # The worker gets an empty folder in its place, so the controller can reach it only through Ray.
    Path("private").mkdir()
    Path("private/controllers.py").write_text(CONTROLLERS.read_text() + WEIGHTED)
    Path("private/weight.txt").write_text("0.25")
    hidden = ("sh", "-c", 'mount -t tmpfs none private && exec "$@"', "sh")
    keys = EVERY_FAULT | {"controller.kind": "private/controllers.py:Honest", "duration": 5}
    heavy = {"kind": "private/controllers.py:Weighted", "files": ["private/weight.txt"], "resources": {"solver": 1}}
    start_file(
        [(name, 20 * i, 0, 0, 30) for i, name in enumerate(["heavy"] * 2 + ["light"] * 2)], "type,x,y,heading,speed"
    )
    keys |= {"vehicles.file": "start.csv", "vehicles.types": {"heavy": {"controller": heavy}, "light": {}}}

    with contextlib.ExitStack() as stack:
        temporary = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True))

        def start(prefix, *arguments, program=("-m", "lanefree")):
            return stack.enter_context(Command(*arguments, prefix=prefix, program=program, environment=environment))

        for prefix, address, role in (
            (machines[0], HEAD, ("--head", f"--port={PORT}", "--include-dashboard=false", f"--temp-dir={temporary}")),
            (machines[1] + hidden, WORKER, (f"--address={HEAD}:{PORT}", '--resources={"solver": 1}')),
        ):
            options = (f"--node-ip-address={address}", "--num-cpus=1", "--object-store-memory=100000000", "--block")
            node = start(prefix, "start", *role, *options, program=("-m", "ray.scripts.scripts"))
            wait_until(lambda node=node: "runtime started" in node.output() or node.process.poll() is not None)

        joined = ("--address", f"{HEAD}:{PORT}", "--actors", 2)
        code, out, err = start(machines[0], "run", "highway", *flags(keys), *joined, "--out", "run").finish()
        assert code == 0 and f"1 on {WORKER}, 1 on {HEAD}" in out, err
        assert lanefree.open_run("run").summary["processes"]["encrypted"]
        assert_same("run", run("highway", keys))

        unmet = start(machines[0], "run", "highway", "--set", "controller.resources={GPU=1,solver=1}", *joined).finish()
        assert unmet.code == 2 and "GPU = 1, solver = 1, and no node has that" in unmet.err

        long = ("--set", "duration=500", "--set", "output.every=10", "--timeout", 2, "--checkpoint", 0.2)
        command = start(machines[0], "run", "ring-ncc", *long, *joined, "--out", "cut")
        command.running("cut")
        subprocess.run([*machines[1], "ip", "link", "set", "wire", "down"], check=True)
        code, out, err = command.finish(90)
        assert code == 0 and "vehicles 5 to 9" in err and "replaced dead processes 1 time" in out, err
        assert_same("cut", run("ring-ncc", {"duration": 500, "output.every": 10}))


def test_beyond_loopback_the_world_speaks_only_curve(machines):
    example = [ROOT / "examples" / "external_agent.py"]
    with world(
        "highway", {"vehicles.count": 2, "duration": 2}, "--bind", f"tcp://{HEAD}:*", prefix=machines[0]
    ) as command:
        assert len(credentials()["server_key"]) == 40
        Path("plain.json").write_text(
            Path("credentials.json").read_text().replace(f'"{credentials()["server_key"]}"', "null")
        )
        # With the right secrets but in the clear, this one would otherwise take both seats first.
        with Command("plain.json", program=example, prefix=machines[1]) as plain:
            with pytest.raises(subprocess.TimeoutExpired):
                plain.finish(2)
            with Command("credentials.json", program=example, prefix=machines[1]) as agent:
                assert agent.finish().code == 0
        assert command.finish().code == 0
    assert lanefree.open_run("run").summary["rejected_messages"]["disconnected"] >= 1
