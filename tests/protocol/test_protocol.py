"""The codec and the rules of an exchange, without sockets."""

import contextlib
import pickle

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lanefree
from lanefree.protocol import codec
from lanefree.protocol.exchange import Exchange, name_vehicles
from lanefree.protocol.messages import Commands, End, Failure, Hello, Observations, Ready, Refusal, Welcome
from lanefree.protocol.tables import DETECTION, OWN
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World

SECRETS = bytes(range(160))
SCENARIO = lanefree.load("ring-ncc", {"seed": 987654321987})
MESSAGES = [
    Hello([0, 1], SECRETS[:32]),
    Refusal("no"),
    Welcomer(lanefree.load("circuit"))([1, 2]),
    Ready(b"token"),
    Observations(3, 0.3, np.ones(1, OWN), np.ones(2, DETECTION)),
    Commands(b"token", 3, np.array([[1.5, -0.25]])),
    Failure(b"token", "why"),
    End("ok"),
]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.binary()
    | st.text(max_size=5)
    | st.builds(msgpack.ExtType, st.integers(0, 127), st.binary()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@st.composite
def damaged(draw):
    data = codec.encode(draw(st.sampled_from([m for m in MESSAGES if not isinstance(m, Welcome)])))
    if draw(st.booleans()):
        fields = msgpack.unpackb(data)
        fields[draw(st.sampled_from(sorted(fields)))] = draw(VALUES)
        return msgpack.packb(fields)
    cut = draw(st.integers(0, len(data)))
    return data[:cut] + draw(st.binary(max_size=4)) + data[cut + draw(st.integers(0, 4)) :]


def seated():
    """An exchange in its second period, with vehicles 0 and 1 at one connection and the rest at another."""
    exchange, world = Exchange(SECRETS, Welcomer(SCENARIO)), World(SCENARIO)
    token = exchange.receive(b"\0a", [codec.encode(Hello([0, 1], SECRETS[:32]))]).token
    other = exchange.receive(b"\0b", [codec.encode(Hello(list(range(2, 10)), SECRETS[32:]))]).token
    exchange.open_period(world.observe()._replace(step=1))
    return exchange, token, other


@pytest.mark.parametrize("message", MESSAGES)
def test_a_message_survives_the_wire_and_a_field_from_the_future(message):
    data = msgpack.packb(msgpack.unpackb(codec.encode(message)) | {"new": 1})
    assert type(codec.decode(data)) is type(message)
    np.testing.assert_equal(tuple(codec.decode(data)), tuple(message))


@settings(max_examples=1000)
@given(damaged() | st.binary() | VALUES.map(msgpack.packb))
def test_no_bytes_crash_the_decoder_or_steer_a_vehicle(data):
    with contextlib.suppress(codec.MalformedError):
        assert type(codec.decode(data)) in map(type, MESSAGES)
    exchange, _, _ = seated()
    for peer in (b"\0a", b"\0stranger"):
        assert not isinstance(exchange.receive(peer, [data]), Welcome)
    assert sum(exchange.rejected.values()) == 2 and len(exchange.waiting) == 2 and not exchange.commands.any()


@pytest.mark.parametrize(
    "data", [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", pickle.dumps(End("ok"))]
)
def test_deep_or_huge_or_pickled_data_is_malformed(data):
    with pytest.raises(codec.MalformedError):
        codec.decode(data)


def test_each_kind_of_bad_message_is_counted_and_dropped():
    exchange, token, other = seated()
    good, bad = np.full((2, 2), 0.5), np.ones((2, 2))
    for kind, peer, message in [
        ("unauthenticated", b"\0a", Commands(other, 1, bad)),
        ("unauthenticated", b"\0c", Commands(token, 1, bad)),
        ("unauthenticated", b"\0c", Failure(token, "stop")),
        ("unauthenticated", b"\0c", Hello([0], SECRETS[16:32])),
        ("unauthenticated", b"\0c", Hello([10], bytes(16))),
        ("stale", b"\0a", Commands(token, 0, bad)),
        ("stale", b"\0a", Commands(token, 2, bad)),
        ("malformed", b"\0a", Commands(token, 1, np.ones((10, 2)))),
        ("malformed", b"\0a", End("ok")),
        ("malformed", b"vehicle-0", Hello([0], SECRETS[:16])),
        ("oversized", b"\0a", Commands(token, 1, np.ones((10_000, 2)))),
        ("repeated", b"\0c", Hello([0], SECRETS[:16])),
        (None, b"\0a", Commands(token, 1, good)),
        ("repeated", b"\0a", Commands(token, 1, bad)),
    ]:
        before = dict(exchange.rejected)
        assert not isinstance(exchange.receive(peer, [codec.encode(message)]), Welcome)
        assert [name for name, count in exchange.rejected.items() if count > before[name]] == [kind] * bool(kind)
    assert exchange.commands.tolist() == [[0.5, 0.5]] * 2 + [[0, 0]] * 8


def test_another_version_is_refused_with_the_reason():
    reply = seated()[0].receive(b"\0c", [msgpack.packb({"version": 2, "type": "hello"})])
    assert "version 1" in reply.reason


def test_a_welcome_tells_neither_the_seed_nor_any_start():
    data = codec.encode(Welcomer(SCENARIO)([3]))
    secret = [(987654321987).to_bytes(8, order) for order in ("big", "little")]
    secret += [
        value.tobytes() for order in "<>" for value in SCENARIO.start.view(float).astype(f"{order}f8").reshape(-1, 1)
    ]
    assert not any(part in data for part in secret)


def test_vehicles_are_named_in_runs():
    assert [name_vehicles(ids) for ids in ([3], [0, 1, 2, 7])] == ["vehicle 3", "vehicles 0 to 2, 7"]
