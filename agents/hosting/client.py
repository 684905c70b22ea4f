"""An agent's DEALER socket."""

import secrets
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import Protocol

import zmq

from lanefree.agents.pipeline.agent import Agent
from lanefree.agents.pipeline.stages import Code, make_agent
from lanefree.base.arrays import Floats
from lanefree.base.errors import InputError, MachineryError, RunError
from lanefree.protocol import codec
from lanefree.protocol.exchange import Access, name_vehicles
from lanefree.protocol.messages import (
    FEATURES,
    Commands,
    Failure,
    Hello,
    Observations,
    Ready,
    Refusal,
    Save,
    Saved,
    Welcome,
)

_LARGEST_MESSAGE = 2**32 - 1  # msgpack's own limit for a table


class Checkpointer(Protocol):
    """Saves and restores an agent for checkpoints. It comes from whoever starts the agent."""

    def watching(self) -> AbstractContextManager[None]: ...

    def restore(self, agent: Agent) -> None: ...

    def act(self, agent: Agent, observations: Observations) -> Floats: ...

    def save(self, agent: Agent) -> bytes: ...


def drive(access: Access, code: Code, timeout: float, keeper: Checkpointer | None = None) -> None:
    """Drive vehicles until the world ends the run. Raises RunError if it is silent for `timeout` seconds."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.setsockopt(zmq.LINGER, 1000)
        socket.setsockopt(zmq.MAXMSGSIZE, _LARGEST_MESSAGE)
        socket.setsockopt(zmq.ROUTING_ID, b"L" + secrets.token_bytes(16))
        for option in (zmq.RCVTIMEO, zmq.SNDTIMEO):
            socket.setsockopt(option, int(min(1000 * timeout, 2**31 - 1)))
        if access.server_key:
            public, private = zmq.curve_keypair()
            socket.setsockopt(zmq.CURVE_PUBLICKEY, public)
            socket.setsockopt(zmq.CURVE_SECRETKEY, private)
            socket.setsockopt(zmq.CURVE_SERVERKEY, access.server_key.encode())
        socket.setsockopt(zmq.IPV6, "[" in access.endpoint)
        socket.connect(access.endpoint)
        try:
            _converse(socket, access, code, keeper)
        except zmq.Again:
            raise MachineryError(
                f"{name_vehicles(list(access.vehicles))}: the world at {access.endpoint} was silent for {timeout:g} s."
            ) from None


def _converse(socket: "zmq.Socket[bytes]", access: Access, code: Code, keeper: Checkpointer | None) -> None:
    socket.send(codec.encode(Hello(list(access.vehicles), access.secrets, list(FEATURES))))
    welcome = codec.decode(socket.recv())
    if not isinstance(welcome, Welcome):
        raise RunError(f"the world refused: {welcome.reason if isinstance(welcome, Refusal) else welcome}")
    try:
        with keeper.watching() if keeper else nullcontext():
            agent = make_agent(welcome, code)
        if keeper:
            keeper.restore(agent)
        socket.send(codec.encode(Ready(welcome.token)))
        seconds = 0.0
        while True:
            message = codec.decode(_newest(socket) if welcome.realtime else socket.recv())
            if isinstance(message, Observations):
                began = perf_counter()
                commands = keeper.act(agent, message) if keeper else agent.act(message)
                seconds += perf_counter() - began
                socket.send(codec.encode(Commands(welcome.token, message.step, commands, [*agent.notes], seconds)))
            elif isinstance(message, Save) and keeper:
                socket.send(codec.encode(Saved(welcome.token, keeper.save(agent))))
            else:
                return
    except RunError as error:
        socket.send(codec.encode(Failure(welcome.token, str(error))))
    except InputError as error:
        # The user's file loaded where the run was started, so this node lacks something that it needs.
        socket.send(codec.encode(Failure(welcome.token, f"{name_vehicles(welcome.vehicles)}: {error}")))


def _newest(socket: "zmq.Socket[bytes]") -> bytes:
    """Skip to the newest message. In real time, answering an old one would only keep the agent behind."""
    data = socket.recv()
    while socket.poll(0):
        data = socket.recv()
    return data
