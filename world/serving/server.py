"""The world's ROUTER socket. `protocol.exchange` decides what each message means."""

import ipaddress
import secrets
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import zmq

from lanefree.base.arrays import Floats, Ints
from lanefree.base.errors import InputError, MachineryError
from lanefree.protocol import codec
from lanefree.protocol.exchange import Access, Client, Exchange, largest_message, name_vehicles
from lanefree.protocol.messages import SECRET_BYTES, End, Observations, Save
from lanefree.scenarios.scenario import Scenario
from lanefree.world.serving import open_files
from lanefree.world.serving.pacing import Pacing
from lanefree.world.serving.welcome import Welcomer

LOOPBACK = "tcp://127.0.0.1:*"
#: A wait for a message is broken off after so many milliseconds, to see whether the run should stop.
_TICK = 100
#: A message this far beyond the limit is not read at all: ZeroMQ cuts its sender off.
_READ_BEYOND_LIMIT = 4_000_000
#: So many open files are asked for beyond one for each vehicle, since strangers may take some.
_SPARE_FILES = 1024
#: The run itself needs so many open files.
_OWN_FILES = 32
#: After losing an agent the world waits so many seconds, in case the whole job is being stopped and it is next.
_SIGNAL_SECONDS = 1.0
_LARGEST_SAVE = 2**32 - 1  # msgpack's own limit


def _is_loopback(endpoint: str) -> bool:
    try:
        return ipaddress.ip_address(urlsplit(endpoint).hostname or "").is_loopback
    except ValueError:
        return False


class Server:
    """Gets the commands for a period from agents. `check` is called while waiting, and may raise to stop."""

    def __init__(
        self,
        scenario: Scenario,
        bind: str,
        timeout: float,
        realtime: bool,
        check: Callable[[], None],
        saves: bool = False,
    ) -> None:
        count = len(scenario.types)
        self._timeout = timeout
        self._check = check
        self._pacing = Pacing(scenario.settings.period) if realtime else None
        vehicle_secrets = secrets.token_bytes(SECRET_BYTES * count)
        limit = _LARGEST_SAVE if saves else largest_message(count, scenario.settings.sensing.message_length)
        self._exchange = Exchange(vehicle_secrets, Welcomer(scenario, realtime), limit)
        #: In real time, this has each client's last answered step and the moment at which that was noticed.
        self._last_answers: dict[Client, tuple[int, float]] = {}
        self._most_connections = open_files.make_room(count + _SPARE_FILES) - _OWN_FILES
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        socket.setsockopt(zmq.LINGER, 1000)
        socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        socket.setsockopt(zmq.MAXMSGSIZE, limit + _READ_BEYOND_LIMIT)
        socket.setsockopt(zmq.RCVHWM, 16)
        socket.setsockopt(zmq.SNDHWM, 16)
        socket.setsockopt(zmq.RCVTIMEO, _TICK)
        socket.setsockopt(zmq.BACKLOG, 4096)
        socket.setsockopt(zmq.IPV6, "[" in bind)
        socket.monitor("inproc://hangups", zmq.EVENT_DISCONNECTED)
        self._hangups = self._context.socket(zmq.PAIR)
        # The queue has no limit, since ZeroMQ stops serving every connection while it is full.
        self._hangups.setsockopt(zmq.RCVHWM, 0)
        self._hangups.connect("inproc://hangups")
        self._disconnected = 0
        key = None
        if not _is_loopback(bind):
            key, private = zmq.curve_keypair()
            socket.setsockopt(zmq.CURVE_SECRETKEY, private)
            socket.setsockopt(zmq.CURVE_SERVER, 1)
        try:
            if not bind.startswith("tcp://"):
                raise zmq.ZMQError(zmq.EPROTONOSUPPORT)
            socket.bind(bind)
        except zmq.ZMQError as error:
            self._context.destroy(0)
            raise InputError(
                f"cannot listen on {bind}: {error.strerror}. Give tcp://ADDRESS:PORT with an address of this "
                "machine, in brackets if it is IPv6, and a free port, or * for any."
            ) from None
        endpoint = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.access = Access(endpoint, key.decode() if key else None, range(count), vehicle_secrets)

    @property
    def connections(self) -> int:
        return len(self._exchange.clients)

    def gather(self, timeout: float) -> None:
        """Wait until every vehicle has an agent that is ready."""
        deadline = time.monotonic() + timeout
        while absent := self._exchange.absent():
            if time.monotonic() > deadline:
                raise MachineryError(f"{name_vehicles(absent)}: no agent was ready within {timeout:g} s.")
            pause = time.monotonic() + 0.02
            while self._receive() and time.monotonic() < pause and self._socket.poll(0):
                pass
            self._count_hangups()
            self._check()
            if self.connections > self._most_connections:
                raise self._out_of_files()

    def _out_of_files(self) -> MachineryError:
        # Hanging up frees the files that saving the run takes. ZeroMQ does it in the background.
        self._dismiss("failed")
        self._socket.unbind(self.access.endpoint)
        self._await_signal()
        return MachineryError(
            f"the agents make more connections than the limit of {open_files.limit()} open files allows. Raise it, "
            f"as with `ulimit -n {len(self.access.vehicles) + _SPARE_FILES}`, or give each agent more vehicles."
        )

    def _await_signal(self) -> None:
        deadline = time.monotonic() + _SIGNAL_SECONDS
        while time.monotonic() < deadline:
            self._socket.poll(0)
            time.sleep(0.02)
            self._check()

    def commands(self, observations: Observations) -> tuple[Floats, Ints | None]:
        """Return the commands of a period, and in real time the vehicles whose command came too late."""
        exchange, pacing = self._exchange, self._pacing
        deadline = pacing.begin(observations.step, self._check) if pacing else time.monotonic() + self._timeout
        for client, data in exchange.open_period(observations):
            # In real time an agent that is behind misses an observation, as it would on a road.
            if self._send(client.peer, data) == zmq.EHOSTUNREACH:
                self._await_signal()
                raise MachineryError(
                    f"{name_vehicles(client.vehicles)} at t = {observations.time:.6g} s: the connection to the "
                    "agent is lost."
                )
        if pacing:
            return exchange.commands, self._collect_in_time(pacing, observations, deadline)
        while exchange.waiting:
            before = len(exchange.waiting)
            self._receive()
            if len(exchange.waiting) == before:
                self._check()
                if time.monotonic() > deadline:
                    raise self._silence(list(exchange.waiting), observations.time)
        return exchange.commands, None

    def saved(self, when: float) -> list[bytes]:
        """Ask each agent for its part of a checkpoint. Call this only between two periods."""
        clients = self._exchange.clients.values()
        deadline = time.monotonic() + self._timeout
        for client in clients:
            client.saved = None
            self._send(client.peer, codec.encode(Save()))
        while due := [client for client in clients if client.saved is None]:
            if not self._receive():
                self._check()
                if time.monotonic() > deadline:
                    raise self._silence(due, when)
        return [client.saved or b"" for client in clients]

    @property
    def agents_seconds(self) -> list[float]:
        """The seconds that each agent says it has spent on its commands."""
        return [client.seconds for client in self._exchange.clients.values()]

    def _collect_in_time(self, pacing: Pacing, observations: Observations, deadline: float) -> Ints:
        exchange = self._exchange
        while exchange.waiting and (left := deadline - time.monotonic()) > 0:
            before = len(exchange.waiting)
            if self._socket.poll(min(_TICK, int(1000 * left))):
                self._receive()
            if len(exchange.waiting) < before:
                pacing.answered()
            self._check()
        now = time.monotonic()
        for client in exchange.clients.values():
            if client not in self._last_answers or self._last_answers[client][0] != client.answered:
                self._last_answers[client] = (client.answered, now)
        if silent := [client for client in exchange.waiting if now - self._last_answers[client][1] > self._timeout]:
            raise self._silence(silent, observations.time)
        return np.array([vehicle for client in exchange.waiting for vehicle in client.vehicles], np.int64)

    def _silence(self, clients: list[Client], when: float) -> MachineryError:
        vehicles = sorted(vehicle for client in clients for vehicle in client.vehicles)
        return MachineryError(
            f"{name_vehicles(vehicles)} at t = {when:.6g} s: no command within {self._timeout:g} s. The controller "
            "hangs, or its process or node is cut off. If it is only slow, raise --timeout."
        )

    def _receive(self) -> bool:
        """Handle one message, and return whether one came within a tick."""
        try:
            peer, *frames = self._socket.recv_multipart()
        except zmq.Again:
            return False
        if reply := self._exchange.receive(peer, frames):
            self._send(peer, codec.encode(reply))
        return True

    def _send(self, peer: bytes, data: bytes) -> int | None:
        """Send without waiting. Return the error number if that is not possible."""
        try:
            self._socket.send_multipart([peer, data], zmq.DONTWAIT)
        except zmq.ZMQError as error:
            return error.errno
        return None

    def _count_hangups(self) -> None:
        while self._hangups.poll(0):
            self._hangups.recv_multipart()
            self._disconnected += 1

    def report(self) -> dict[str, Any]:
        self._count_hangups()
        return {
            "rejected_messages": self._exchange.rejected | {"disconnected": self._disconnected},
            "realtime": self._pacing.report() if self._pacing else None,
            "notes": list(self._exchange.notes),
        }

    def _dismiss(self, status: str) -> None:
        for peer in self._exchange.clients:
            self._send(peer, codec.encode(End(status)))

    def close(self, status: str) -> None:
        self._dismiss(status)
        self._socket.disable_monitor()
        self._hangups.close(0)
        self._socket.close()
        self._context.term()
