"""Clients against the socket of a real `lanefree world`."""

import asyncio
import json
import socket as sockets
import stat
import struct
from pathlib import Path

import msgpack
import numpy as np
import pandas as pd
import pytest
import zmq
import zmq.asyncio
from support import ROOT, WITHOUT_OVERVIEW, Command, by_time, cli, controller, flags, run, wait_until
from test_layers import imports

import lanefree

TABLES = "own", "detections", "messages"


def world(name, changes, *arguments, program=WITHOUT_OVERVIEW, **options):
    return Command("world", name, *flags(changes), "--out", "run", *arguments, program=program, **options)


def credentials():
    wait_until(Path("credentials.json").exists)
    return json.loads(Path("credentials.json").read_text())


@pytest.fixture
def connect():
    context, made = zmq.asyncio.Context(), []

    def dealer(access):
        made.append(socket := context.socket(zmq.DEALER))
        socket.rcvtimeo = 60_000
        socket.ipv6 = "[" in access["endpoint"]
        socket.connect(access["endpoint"])
        return socket

    yield dealer
    context.destroy(0)


def pack(kind, **fields):
    return msgpack.packb({"version": 1, "type": kind, **fields})


async def drive(socket, access, vehicles, before_command=None):
    """Coast, and return every observation's bytes."""
    await socket.send(
        pack("hello", vehicles=vehicles, secrets=b"".join(bytes.fromhex(access["secrets"][i]) for i in vehicles))
    )
    token, received = msgpack.unpackb(await socket.recv())["token"], []
    await socket.send(pack("ready", token=token))
    while (message := msgpack.unpackb(data := await socket.recv()))["type"] == "observations":
        received.append(data)
        if before_command:
            await before_command(socket, token, message["step"])
        await socket.send(pack("commands", token=token, step=message["step"], commands=[2, bytes(16 * len(vehicles))]))
    return received


@pytest.mark.parametrize("name", ["ring-ncc", "ring-ncc-viscous"])
async def test_the_bytes_hold_no_vehicle_beyond_the_radius_and_no_withheld_field(name, connect):
    with world(name, {"duration": 0.3, "period": 0.02, "vehicles.count": 20}) as command:
        access = credentials()
        assert access["endpoint"].startswith("tcp://127.0.0.1:") and access["server_key"] is None
        assert stat.S_IMODE(Path("credentials.json").stat().st_mode) == 0o600
        received = await asyncio.gather(*(drive(connect(access), access, [i]) for i in range(20)))
        assert command.finish().code == 0 and not Path("credentials.json").exists()
    states, detected = by_time(lanefree.open_run("run"), "along", "across", "speed", "relative_heading", "heading"), 0
    for vehicle, messages in enumerate(received):
        assert len(messages) == 15
        for state, data in zip(states, messages, strict=False):
            angle, r = state[:, 0] - state[vehicle, 0], state[:, 1]
            d = np.sqrt(5.11 * (r - r[vehicle]) ** 2 + 2 * r * r[vehicle] * (1 - np.cos(angle)))
            near = [other for other in range(20) if other != vehicle and d[other] <= 20]
            columns, cells = msgpack.unpackb(data)["detections"]
            assert [row[1] for row in struct.iter_unpack(f"<{columns}d", cells)] == near
            detected += len(near)
            for other in set(range(20)) - {vehicle}:
                told = [any(struct.pack(order + "d", value) in data for order in "<>") for value in state[other, 2:]]
                assert told == [name.endswith("viscous") and other in near] * 2 + [False]
    assert detected > 100


async def test_bad_messages_are_counted_and_do_not_change_the_result(connect):
    keys, wild = {"duration": 2, "vehicles.count": 4}, [2, struct.pack("<4d", 9, 0.1, 9, 0.1)]
    with world("highway", keys) as command:
        access = credentials()
        stranger = connect(access)
        await stranger.send(pack("hello", vehicles=[0], secrets=bytes(16)))
        assert msgpack.unpackb(await stranger.recv())["type"] == "refusal"

        async def pester(socket, token, step):
            if step == 5:
                await stranger.send(pack("commands", token=token, step=step, commands=wild))
                await stranger.send(pack("hello", vehicles=[1], secrets=bytes.fromhex(access["secrets"][1])))
                assert msgpack.unpackb(await stranger.recv())["type"] == "refusal"
                for data in (b"\xc1", bytes(100_000), pack("commands", token=token, step=4, commands=wild)):
                    await socket.send(data)
                await socket.send_multipart([b"", pack("commands", token=token, step=step, commands=wild)])
                await stranger.send(bytes(5_000_000))
                await asyncio.sleep(0.3)

        await asyncio.gather(drive(connect(access), access, [0, 2], pester), drive(connect(access), access, [1, 3]))
        assert command.finish().code == 0
    result = lanefree.open_run("run")
    counts = {"malformed": 2, "oversized": 1, "unauthenticated": 2, "stale": 1, "repeated": 1, "disconnected": 1}
    assert result.summary["rejected_messages"] == counts
    pd.testing.assert_frame_equal(
        result.trajectory, run("highway", keys, controller("Coast")).trajectory, check_exact=True
    )


async def test_in_real_time_a_late_command_counts_as_dropped(connect):
    async def dawdle(_socket, _token, step):
        await asyncio.sleep(0.75 * (step == 1))

    with world("highway", {"duration": 2, "period": 0.5, "vehicles.count": 3}, "--realtime") as command:
        access = credentials()
        await asyncio.gather(drive(connect(access), access, [0]), drive(connect(access), access, [1, 2], dawdle))
        code, out, _ = command.finish()
    summary = lanefree.open_run("run").summary
    assert code == 0 and "does not repeat exactly" in out
    assert summary["commands"]["late"] >= 2 and summary["rejected_messages"]["stale"] >= 1
    # Three periods must pass before the fourth may begin.
    assert summary["timing"]["seconds"] >= 1.5 and summary["realtime"]["worst_round_trip"] > 0


def limited(option):
    return ("sh", "-c", f'ulimit {option} && exec "$@"', "sh")


def loopback():
    """IPv6, where this machine has it."""
    try:
        sockets.create_server(("::1", 0), family=sockets.AF_INET6).close()
    except OSError:
        return "127.0.0.1"
    return "[::1]"


@pytest.mark.slow
async def test_agents_get_in_after_thousands_of_hangups_and_beyond_the_soft_limit_on_files(connect):
    keys, host = {"duration": 0.2, "vehicles.count": 100}, loopback()
    with world("highway", keys, "--bind", f"tcp://{host}:*", prefix=limited("-Sn 64")) as command:
        access = credentials()
        assert access["endpoint"].startswith(f"tcp://{host}:") and access["server_key"] is None
        for _ in range(2500):
            with sockets.create_connection((host.strip("[]"), access["endpoint"].rpartition(":")[2]), 30) as stranger:
                assert stranger.recv(1)
        await asyncio.gather(*(drive(connect(access), access, [i]) for i in range(100)))
        assert command.finish().code == 0
    assert lanefree.open_run("run").summary["rejected_messages"]["disconnected"] >= 2500


@pytest.mark.slow
async def test_a_hard_limit_on_files_is_named(connect):
    with world("highway", {"vehicles.count": 100}, prefix=limited("-n 64"), program=("-m", "lanefree")) as command:
        access = credentials()
        for i, secret in enumerate(access["secrets"]):
            await connect(access).send(pack("hello", vehicles=[i], secrets=bytes.fromhex(secret)))
        code, _, err = command.finish()
    assert code == 1 and "limit of 64 open files" in err and "ulimit -n" in err
    assert lanefree.open_run("run").summary["status"] == "failed"


def test_the_example_agent_needs_only_zmq_and_msgpack():
    example = ROOT / "examples" / "external_agent.py"
    assert {name.split(".")[0] for name in imports(example)} == {"json", "struct", "sys", "typing", "msgpack", "zmq"}
    with world("highway", {"vehicles.count": 4, "duration": 20}) as command:
        credentials()
        with Command("credentials.json", program=[example]) as agent:
            assert agent.finish()[:2] == (0, "the run ended: ok\n")
        assert command.finish().code == 0
    assert lanefree.open_run("run").summary["settling_time"] < 20


def test_a_world_that_nobody_joins_or_that_cannot_listen_says_so():
    code, _, err = cli("world", "straight", "--wait", 0.2)
    assert code == 1 and "vehicles 0 to 9: no agent was ready" in err
    code, _, err = cli("world", "straight", "--bind", "127.0.0.1:5555")
    assert code == 2 and "tcp://ADDRESS:PORT" in err


async def test_on_an_open_road_an_old_agent_is_refused_and_a_new_one_is_shielded_and_heard(connect):
    keys = {"duration": 12, "inflows.0.rate": 9000, "sensing.message_length": 2}
    with world("bottleneck", keys) as command:
        access, socket = credentials(), connect(credentials())
        hello = {"vehicles": list(range(len(access["secrets"]))), "secrets": bytes.fromhex("".join(access["secrets"]))}
        await socket.send(pack("hello", **hello))
        assert "vehicles that enter and leave and edges that move" in msgpack.unpackb(await socket.recv())["reason"]
        await socket.send(pack("hello", **hello, understands=["roster", "edges"]))
        token, heard = msgpack.unpackb(await socket.recv())["token"], 0
        await socket.send(pack("ready", token=token))
        while (message := msgpack.unpackb(await socket.recv()))["type"] == "observations":
            own, seen, said = (np.frombuffer(message[key][1]).reshape(-1, message[key][0]) for key in TABLES)
            known = ~np.isnan(said[:, 0])
            assert np.array_equal(said[known, 0], seen[known, 1]) and np.isnan(said[:, 1]).all()
            heard += known.sum()
            rows = np.column_stack([np.tile([3.0, 0.3], (len(own), 1)), own[:, 0], np.full(len(own), np.nan)])
            await socket.send(pack("commands", token=token, step=message["step"], commands=[4, rows.tobytes()]))
        assert command.finish().code == 0 and heard > 100

    class Wild:
        def __init__(self, setup): ...

        def act(self, me):
            return 3.0, 0.3

    pd.testing.assert_frame_equal(
        lanefree.open_run("run").trajectory,
        run("bottleneck", keys, {"controller.kind": Wild}).trajectory,
        check_exact=True,
    )
