"""Shields keep their promises, rely on one only while it lasts, and survive lost commands."""

from pathlib import Path

import numpy as np
import pytest
from shield_fuzz import attack
from shield_support import BOXES, LOSSY, SHIELDED, placed, scripted, surveyed, tampered
from support import assert_same, run
from test_resuming_runs import Killed, assert_resumed, stopped_at

import lanefree
from lanefree.agents.pipeline.stages import stand_in
from lanefree.agents.shield import memory
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.stepping.batches import run_together
from lanefree.protocol.tables import PROMISE
from lanefree.scenarios.batches import batch_size
from lanefree.scenarios.guarantee import rules_of
from lanefree.world.serving.welcome import Welcomer
from lanefree.world.world import World

LATE = {"actuation.delay": 0.25, "actuation.lag": 0.3}
FAULTY = SHIELDED | BOXES | LOSSY | LATE | {"sensing.loss": 0.2, "sensing.delay": 0.2, "vehicles.count": 8}


def forgets(shield, turn):
    shield.history.promised[:] = (-np.inf, np.inf)


def promises_only_its_newest_strip(shield, turn):
    turn.promised[:, 0], turn.promised[:, 1] = (shield.history.status["strip"][end] for end in ("low", "high"))
    turn.promised[:, 2] = turn.time + 0.1


def ignores_a_loss(shield, turn):
    turn.missed = np.zeros_like(turn.missed)


@pytest.mark.parametrize(
    ("mutation", "breaks"),
    [
        ({"after": forgets}, "a promise was broken"),
        ({"after": promises_only_its_newest_strip}, "a promise was broken"),
        ({"before": ignores_a_loss}, ""),
    ],
    ids=["keeping promises", "strips in flight", "the command after a loss"],
)
def test_with_lost_late_and_lagging_commands_each_part_is_needed(mutation, breaks):
    scenario = lanefree.load("straight", FAULTY | {"vehicles.speed_range": [5, 15], "vehicles.spacing": 6})
    found = attack(scenario, 0)
    assert found.guaranteed and not found.fault and found.speed > 0.05
    with tampered(**mutation):
        assert any(breaks in (attack(scenario, seed).fault or "") != "" for seed in range(3))


def test_a_lost_command_is_a_period_of_full_braking():
    world, broken = scripted(placed((0, 0, 30)) | LOSSY | {"duration": 3}, lambda _: [(0, 0)])
    lost = world.report()["commands"]["lost"]
    assert not broken and lost > 2 and world.state[0]["speed"] == pytest.approx(30 - 8 * 0.1 * lost)


def test_after_a_lost_command_a_vehicle_has_the_strip_that_its_fallback_kept():
    rules = rules_of(lanefree.load("straight", FAULTY))
    status, sent = np.zeros(1, memory.STATUS), np.zeros(4, memory.SENT)
    sent[1]["strip"], sent[0]["kept"], sent[0]["strip"] = (-3, 1), (-2, 1), (0, 2)
    status["strip"] = 0, 2
    memory.catch_up(rules, rules.cars[0], True, status[0], sent)
    assert status[0]["strip"].tolist() == sent[0]["strip"].tolist() == (-2, 1)


def test_a_promise_counts_only_until_it_runs_out():
    seen = {"along": 20.0, "across": 2.9, "speed": 10.0, "measured": 0.5, "promised": (2.85, 2.95)}
    assert not len(surveyed({}, 25.0, **seen, promised_until=1.0)[0])  # It is surely Beside.
    (neighbour,), _ = surveyed({}, 25.0, **seen, promised_until=0.99)
    assert neighbour["strip"].tolist() == pytest.approx((2.9 - 0.5 - 0.35, 2.9 + 0.5 + 0.35))


def test_lost_promises_cost_no_safety():
    def loses_half(shield, turn):
        turn.promises = np.where(rng.random((len(turn.promises), 1)) < 0.5, np.nan, turn.promises)

    rng = np.random.default_rng(0)
    with tampered(before=loses_half):
        found = attack(lanefree.load("straight", FAULTY), 1, slow=True)
    assert found.guaranteed and not found.fault


def test_neither_an_outside_agent_nor_a_controller_can_write_a_promise():
    scenario = lanefree.load("straight", FAULTY)
    seen, given = World(scenario).observe(), np.zeros((8, 8))
    honest = stand_in(Welcomer(scenario)(list(range(8)))).act(seen, given[:, :2])
    given[:, PROMISE] = 0.0, 0.0, 99.0
    np.testing.assert_array_equal(stand_in(Welcomer(scenario)(list(range(8)))).act(seen, given), honest)

    Path("liar.py").write_text(
        "import lanefree\n"
        "class Liar:\n"
        "    def __init__(self, setup): ...\n"
        "    def act(self, me): return lanefree.Command(0.0, 0.0, [99.0] * 6)\n"
    )
    heard = []
    with tampered(before=lambda shield, turn: heard.append(turn.promises)):
        run("straight", FAULTY, {"controller.kind": "liar.py:Liar", "sensing.message_length": 6, "duration": 1})
    assert 0 < np.nanmax(np.concatenate([each[:, 2] for each in heard if each is not None])) < 99


@pytest.mark.slow
def test_the_bits_are_the_same_on_ray_in_a_batch_and_after_a_checkpoint_and_the_audit_passes():
    keys = FAULTY | {"duration": 3, "sensing.blackouts": [{"start": 1.0, "end": 1.6, "vehicles": [0, 3]}]}
    scenario = lanefree.load("straight", keys)
    whole = lanefree.run(scenario, "local")
    assert whole.summary["shield"]["guaranteed"] and whole.summary["commands"]["lost"] > 20
    assert_same(lanefree.run(scenario, "ray"), whole)
    with stopped_at(13, Killed), pytest.raises(Killed):
        lanefree.run(scenario, "local", "run", checkpoint=1e-9)
    assert_resumed(lanefree.resume("run"), whole)
    assert lanefree.audit(lanefree.load("straight", keys | {"vehicles.spacing": 60, "duration": 2})).passed

    seeds = [lanefree.load("straight", keys | {"seed": seed, "output.every": 0}) for seed in (2, 1)]
    assert batch_size(seeds[0]) > 1
    for each, together in zip(seeds, run_together(seeds, 10, Interrupts()), strict=True):
        alone = lanefree.run(each, "local").summary
        assert all(together[name] == alone[name] for name in ("shield", "commands", "traffic", "min_clearance"))
