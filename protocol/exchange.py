"""The world's side of the conversation: which client drives which vehicles, and which messages count."""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import RunError
from lanefree.protocol import codec
from lanefree.protocol.messages import (
    FEATURES,
    SECRET_BYTES,
    Commands,
    Failure,
    Hello,
    Message,
    Observations,
    Ready,
    Refusal,
    Saved,
    Selection,
    Welcome,
    selection,
)
from lanefree.protocol.tables import COMMAND_COLUMNS, MESSAGE

REJECTIONS = ("malformed", "oversized", "unauthenticated", "stale", "repeated")
_MOST_NOTES = 20


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:2000])


def largest_message(vehicles: int, message_length: int = 0) -> int:
    """Return the most bytes that an agent's message may have. A hello or a shielded command for each vehicle fits."""
    return 65_536 + (72 + 8 * message_length) * vehicles


def even_groups(vehicles: int, groups: int, in_turn: bool = False) -> list[range]:
    """Split the ids into blocks, or deal them `in_turn`, which spreads vehicles that enter one after another."""
    if in_turn:
        return [range(i, vehicles, groups) for i in range(groups)]
    return [range(vehicles * i // groups, vehicles * (i + 1) // groups) for i in range(groups)]


def name_vehicles(vehicles: list[int]) -> str:
    """Name sorted ids, as in 'vehicle 3' or 'vehicles 0 to 4, 7'."""
    if not vehicles:
        return "no vehicle"
    breaks = [0, *(i for i, (a, b) in enumerate(pairwise(vehicles), 1) if b != a + 1), len(vehicles)]
    runs = [(vehicles[i], vehicles[j - 1]) for i, j in pairwise(breaks)]
    names = [str(a) if a == b else f"{a} to {b}" for a, b in runs[:10]]
    if len(runs) > 10:
        names.append("…")
    return ("vehicle " if len(vehicles) == 1 else "vehicles ") + ", ".join(names)


class Access(NamedTuple):
    """What an agent needs to join a world."""

    endpoint: str
    server_key: str | None  # the world's public CURVE key in Z85, unless it listens on loopback alone
    vehicles: range
    secrets: bytes

    def only(self, vehicles: range) -> "Access":
        """Return the access to these vehicles alone."""
        starts = (self.vehicles.index(vehicle) * SECRET_BYTES for vehicle in vehicles)
        return self._replace(vehicles=vehicles, secrets=b"".join(self.secrets[i : i + SECRET_BYTES] for i in starts))


@dataclass(eq=False)
class Client:
    """A connection and the vehicles that it drives."""

    peer: bytes
    token: bytes
    vehicles: list[int]
    selection: Selection  # the same vehicles
    withheld: bool = False  # others may be sent their neighbours' states, but these vehicles are not
    ready: bool = False
    answered: int = -1  # the last step that it answered, in time or not
    seconds: float = 0.0  # that its agent says it has spent
    saved: bytes | None = b""  # its part of the last checkpoint; None while that is due

    def part_of(self, observations: Observations) -> Observations:
        part = observations.of(self.selection)
        return part._replace(states=False) if self.withheld else part


class Exchange:
    """Admits agents by their secrets and collects each period's commands. It sends nothing itself."""

    def __init__(
        self, vehicle_secrets: bytes, welcome: Callable[[list[int]], Welcome], limit: int | None = None
    ) -> None:
        self._secrets = np.frombuffer(vehicle_secrets, np.uint8).reshape(-1, SECRET_BYTES)
        self._welcome = welcome
        self._count = len(self._secrets)
        self._claimed = np.zeros(self._count, bool)
        common = welcome([])
        #: A table of commands may leave out any of the shield's columns, and the messages too.
        self._widths = len(COMMAND_COLUMNS), *range(MESSAGE + common.message_length, common.command_columns + 1)
        self._step = -1
        self._limit = limit or largest_message(self._count, common.message_length)
        self.clients: dict[bytes, Client] = {}
        self.rejected = dict.fromkeys(REJECTIONS, 0)
        #: These clients have not yet answered in this period. Each is listed with its rows of `commands`.
        self.waiting: dict[Client, slice | Ints] = {}
        self.commands: Floats = np.empty((0, len(COMMAND_COLUMNS)))
        #: The agents' notes for the user are kept once each, in order.
        self.notes: dict[str, None] = {}

    def absent(self) -> list[int]:
        """The vehicles that have no agent yet, or one that is not ready."""
        absent = ~self._claimed
        for client in self.clients.values():
            absent[client.vehicles] = not client.ready
        return np.flatnonzero(absent).tolist()

    def open_period(self, observations: Observations) -> list[tuple[Client, bytes]]:
        """Return each client's part of the observations, encoded. From here on only answers to them count."""
        self._step = observations.step
        self.waiting = {client: observations.rows(client.selection) for client in self.clients.values()}
        self.commands = np.zeros((len(observations.own), self._widths[-1]))
        self.commands[:, len(COMMAND_COLUMNS) :] = np.nan
        return [(client, codec.encode(client.part_of(observations))) for client in self.clients.values()]

    def receive(self, peer: bytes, frames: list[bytes]) -> Message | None:
        """Act on a message or count it as rejected, and return the reply if there is one."""
        if len(frames) != 1:
            return self._reject("malformed")
        if len(frames[0]) > self._limit:
            return self._reject("oversized")
        client = self.clients.get(peer)
        try:
            message = codec.decode(frames[0])
        except codec.MalformedError as error:
            # Someone who is still writing an agent needs to hear why.
            return self._reject("malformed", None if client else str(error))
        if isinstance(message, Hello):
            return self._reject("repeated") if client else self._admit(peer, message)
        if not isinstance(message, (Commands, Ready, Saved, Failure)):
            return self._reject("malformed")
        if client is None or not hmac.compare_digest(message.token, client.token):
            return self._reject("unauthenticated")
        if isinstance(message, Commands):
            return self._command(client, message)
        if isinstance(message, Failure):
            raise RunError(_printable(message.reason))
        if isinstance(message, Saved):
            if client.saved is not None:
                return self._reject("repeated")
            client.saved = message.state
            return None
        if client.ready:
            return self._reject("repeated")
        client.ready = True
        return None

    def _reject(self, kind: str, reason: str | None = None) -> Refusal | None:
        self.rejected[kind] += 1
        return Refusal(reason) if reason else None

    def _admit(self, peer: bytes, hello: Hello) -> Message | None:
        vehicles = hello.vehicles
        if not vehicles or any(a >= b for a, b in pairwise(vehicles)):
            return self._reject("malformed", "list at least one vehicle, in rising order")
        known = vehicles[0] >= 0 and vehicles[-1] < self._count
        if not known or not hmac.compare_digest(hello.secrets, self._secrets[vehicles].tobytes()):
            return self._reject("unauthenticated", "these are not the secrets of those vehicles")
        # Whoever guessed the routing id of a connection that has dropped would get its observations.
        if peer[0] != 0 and len(peer) < 16:
            return self._reject("malformed", "leave the routing id unset, or use 16 random bytes")
        if self._claimed[vehicles].any():
            return self._reject("repeated", "one of those vehicles already has an agent")
        welcome = self._welcome(vehicles)
        if unknown := [need for need in welcome.needs if need not in hello.understands]:
            return self._reject(
                "malformed",
                f"this scenario has {' and '.join(FEATURES[need] for need in unknown)}, which this agent does not say "
                f"that it understands. See the protocol's page, and add understands = {unknown} to its hello",
            )
        self._claimed[vehicles] = True
        client = self.clients[peer] = Client(peer, secrets.token_bytes(SECRET_BYTES), vehicles, selection(vehicles))
        client.withheld = welcome.types_withhold_states
        return welcome._replace(token=client.token)

    def _command(self, client: Client, message: Commands) -> Refusal | None:
        rows, columns = message.commands.shape
        # How many of its vehicles were on the road is known only of the period that is open.
        due = self.waiting.get(client) if message.step == self._step else None
        if (due is not None and rows != len(self.commands[due])) or columns not in self._widths:
            return self._reject("malformed")
        if not 0 <= message.step <= self._step:
            return self._reject("stale")
        if message.step < self._step:
            client.answered = max(client.answered, message.step)
            return self._reject("stale")
        if client not in self.waiting:
            return self._reject("repeated")
        client.answered, client.seconds = message.step, message.seconds
        self.commands[self.waiting.pop(client), :columns] = message.commands
        for note in message.notes[: _MOST_NOTES - len(self.notes)]:
            self.notes[_printable(note)] = None
        return None
