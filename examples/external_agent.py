"""An agent for `lanefree world` that needs only pyzmq and msgpack. docs/reference/protocol.md describes the messages.

    lanefree world highway --set vehicles.count=4 &
    python external_agent.py credentials.json          # drives every vehicle; or list some: 0 1

It is written for the straight road: it holds the set-point, keeps straight unless an edge will come in its way, and
yields to close neighbours. It answers for the rows that it is sent, so vehicles may enter and leave.
"""

import json
import struct
import sys
from typing import Any

import msgpack
import zmq

Row = tuple[float, ...]


def rows(table: list[Any]) -> list[Row]:
    columns, cells = table
    return list(struct.iter_unpack(f"<{columns}d", cells))


def control(welcome: dict[str, Any], own: Row, detections: list[Row]) -> tuple[float, float]:
    _vehicle, _along, across, heading, speed = own
    acceleration = 1.0 * (welcome["controller"]["set_point"] - speed)
    for _observer, _id, _type, _age, along, _across, distance, *_ in detections:
        acceleration -= 0.3 * max(0.0, 14.0 - distance) * along / distance
    line = across
    if "left_edge" in (road := welcome["road"]):
        low, high = max(y for _, y in road["right_edge"]), min(y for _, y in road["left_edge"])
        line = min(max(across, low + 1), high - 1)
    return acceleration, -0.3 * (heading - 0.02 * (line - across))


def main() -> None:
    with open(sys.argv[1]) as file:
        credentials = json.load(file)
    vehicles = sorted(map(int, sys.argv[2:])) or list(range(len(credentials["secrets"])))

    socket = zmq.Context().socket(zmq.DEALER)
    socket.linger, socket.rcvtimeo = 1000, 600_000
    if credentials["server_key"]:
        socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
        socket.curve_serverkey = credentials["server_key"].encode()
    socket.ipv6 = "[" in credentials["endpoint"]
    socket.connect(credentials["endpoint"])

    def send(kind: str, **fields: Any) -> None:
        socket.send(msgpack.packb({"version": 1, "type": kind, **fields}))

    secrets = b"".join(bytes.fromhex(credentials["secrets"][i]) for i in vehicles)
    send("hello", vehicles=vehicles, secrets=secrets, understands=["roster", "edges"])
    welcome = msgpack.unpackb(socket.recv())
    if welcome["type"] != "welcome":
        sys.exit(f"refused: {welcome['reason']}")
    send("ready", token=welcome["token"])

    while (message := msgpack.unpackb(socket.recv()))["type"] == "observations":
        detections, cells = rows(message["detections"]), b""
        for own in rows(message["own"]):
            seen = [detection for detection in detections if detection[0] == own[0]]
            cells += struct.pack("<2d", *control(welcome, own, seen))
        send("commands", token=welcome["token"], step=message["step"], commands=[2, cells])
    print(f"the run ended: {message['status']}")


if __name__ == "__main__":
    main()
