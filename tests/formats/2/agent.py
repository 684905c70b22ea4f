"""An outside agent for release 2, which needs only pyzmq and msgpack.

    python agent.py credentials.json 0 2 4

It drives the listed vehicles on a shielded road with moving edges, as they enter and leave, and broadcasts the
lowest wish that it has heard. It also claims that the shield stepped in, which the world must ignore.
"""

import json
import math
import struct
import sys
from pathlib import Path

import msgpack
import zmq


def rows(table):
    columns, cells = table
    return list(struct.iter_unpack(f"<{columns}d", cells))


def command(welcome, own, heard):
    """Returns the acceleration, the steering, a message of one number in two columns, and the shield's column."""
    vehicle, _along, across, heading, speed = own[:5]
    wish = min([24.0 + vehicle, *heard])
    highest = min(edge for _, edge in welcome["road"]["left_edge"]) - 1
    wanted_heading = 0.02 * (min(across, highest) - across)
    return 0.2 * (wish - speed), 0.1 * (wanted_heading - heading), wish, math.nan, 1.0


def drive(credentials, vehicles, understands=("roster", "edges")):
    """Returns every message that the world sent."""
    received = []
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 1000, 300_000
        socket.connect(credentials["endpoint"])

        def ask(kind, **fields):
            socket.send(msgpack.packb({"version": 1, "type": kind, **fields}))
            received.append(msgpack.unpackb(socket.recv()))
            return received[-1]

        secrets = b"".join(bytes.fromhex(credentials["secrets"][vehicle]) for vehicle in vehicles)
        welcome = ask("hello", vehicles=vehicles, secrets=secrets, understands=list(understands))
        if welcome["type"] != "welcome":
            return received
        message = ask("ready", token=welcome["token"])
        while message["type"] == "observations":
            carried = list(zip(rows(message["detections"]), rows(message["messages"]), strict=True))
            cells = b""
            for own in rows(message["own"]):
                heard = [said[0] for seen, said in carried if seen[0] == own[0] and not math.isnan(said[0])]
                cells += struct.pack("<5d", *command(welcome, own, heard))
            answer = {"step": message["step"], "commands": [5, cells], "notes": [], "seconds": 0.0}
            message = ask("commands", token=welcome["token"], **answer)
    return received


if __name__ == "__main__":
    last = drive(json.loads(Path(sys.argv[1]).read_text()), [int(vehicle) for vehicle in sys.argv[2:]])[-1]
    sys.exit(last.get("status") != "ok")
