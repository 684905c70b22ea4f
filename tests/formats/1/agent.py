"""An agent for `lanefree world` that needs only pyzmq and msgpack. docs/protocol.md describes the messages.

    lanefree world highway --set vehicles.count=4 &
    python external_agent.py credentials.json          # drives every vehicle; or list some: 0 1

It is written for the straight road: it holds the set-point, keeps straight, and yields to close neighbours.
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


def control(set_point: float, own: Row, detections: list[Row]) -> tuple[float, float]:
    _vehicle, _along, _across, heading, speed = own
    acceleration = 1.0 * (set_point - speed)
    for _observer, _id, _type, _age, along, _across, distance, *_ in detections:
        acceleration -= 0.3 * max(0.0, 14.0 - distance) * along / distance
    return acceleration, -0.3 * heading


def main() -> None:
    with open(sys.argv[1]) as file:
        credentials = json.load(file)
    vehicles = sorted(map(int, sys.argv[2:])) or list(range(len(credentials["secrets"])))

    socket = zmq.Context().socket(zmq.DEALER)
    socket.linger, socket.rcvtimeo = 1000, 600_000
    if credentials["server_key"]:
        socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
        socket.curve_serverkey = credentials["server_key"].encode()
    socket.connect(credentials["endpoint"])

    def send(kind: str, **fields: Any) -> None:
        socket.send(msgpack.packb({"version": 1, "type": kind, **fields}))

    send("hello", vehicles=vehicles, secrets=b"".join(bytes.fromhex(credentials["secrets"][i]) for i in vehicles))
    welcome = msgpack.unpackb(socket.recv())
    if welcome["type"] != "welcome":
        sys.exit(f"refused: {welcome['reason']}")
    send("ready", token=welcome["token"])

    while (message := msgpack.unpackb(socket.recv()))["type"] == "observations":
        detections, cells = rows(message["detections"]), b""
        for own in rows(message["own"]):
            seen = [detection for detection in detections if detection[0] == own[0]]
            cells += struct.pack("<2d", *control(welcome["controller"]["set_point"], own, seen))
        send("commands", token=welcome["token"], step=message["step"], commands=[2, cells])
    print(f"the run ended: {message['status']}")


if __name__ == "__main__":
    main()
