"""The PettingZoo environment, and a policy as an ordinary controller."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import CAR, start_file

import lanefree

SHORT = {"duration": 6, "sensing.delay": 0.2, "sensing.loss": 0.2}
OPEN = {"duration": 12, "road.length": 100, "road.left_edge": None, "road.right_edge": None, "detectors": []}
MIXED = {"vehicles.types": {"mine": {"share": 0.3}, "others": {}}}
CASES = {
    "shielded": ("overtaking", SHORT, {}),
    "crashing": ("ring-ncc", SHORT | {"sensing.message_length": 2}, {"learners": [1, 4]}),
    "inflows": ("bottleneck", OPEN | MIXED, {"learners": "mine"}),
    "removals": ("bottleneck", OPEN | {"controller.shield": False, "on_violation": "remove"}, {}),
    "slots": ("bottleneck", OPEN | MIXED | {"duration": 6}, {"learners": "mine", "slots": 2}),
}


def make(case):
    name, keys, options = CASES[case]
    return lanefree.parallel_env(lanefree.load(name, keys), **options)


@pytest.mark.filterwarnings("ignore:No agents present but not all possible_agents")
@pytest.mark.parametrize("case", CASES)
def test_it_passes_pettingzoos_own_tests(case):
    parallel_api_test(make(case), num_cycles=200)
    parallel_seed_test(lambda: make(case), num_cycles=200)


def episode(env, policy, seed=0):
    observations, _ = env.reset(seed)
    steps = []
    while env.agents:
        observations, *rest = env.step({agent: policy(observations[agent]) for agent in env.agents})
        assert all(env.observation_space(agent).contains(each) for agent, each in observations.items())
        steps.append(rest)
    return steps


def test_an_observation_has_the_nearest_detections_with_a_mask_and_their_ages():
    start = start_file([(0, 1, 0, 20), (40, 1, 0, 25), (-15, -3, 0, 20), (300, 0, 0, 20)])
    keys = start | {"sensing.radius": 100, "sensing.states": True, "sensing.delay": 0.2}
    env = lanefree.parallel_env(lanefree.load("straight", keys), neighbours=3)
    env.reset()
    for _ in range(3):
        observations, rewards, *_ = env.step(dict.fromkeys(env.agents, (0, 0)))
    expected = [
        [1, 0.62, 0.82, 20 / 30, 0, 1, 0, 0],
        [1, -15 / 50, -0.4, 0, 0, 0.2, (np.sqrt(15**2 + 5.11 * 16) - 5.59) / 50, 0.5],
        [1, 40.5 / 50, 0, 0.5, 0, 0.2, (40.5 - 5.59) / 50, 0.5],
        [0] * 8,
    ]
    assert observations["vehicle_0"] == pytest.approx(np.array(expected), abs=1e-6)
    assert rewards["vehicle_0"] == pytest.approx(2 / 3) and not observations["vehicle_3"][1:].any()
    with pytest.raises(lanefree.InputError, match="no action"):
        env.step(dict.fromkeys(env.agents, (np.nan, 0)))


def test_a_crash_terminates_those_in_it_and_the_shield_prevents_it():
    keys = CAR | start_file([(0, 0, 0, 30), (80, 0, 0, 10), (400, 0, 0, 30)]) | {"sensing.states": True, "duration": 8}
    for shield in (False, True):
        scenario = lanefree.load("straight", keys | {"controller.shield": shield})
        env = lanefree.parallel_env(scenario, reward=lambda step: 10 * step.crashed + step.shielded)
        steps = episode(env, lambda _: (0, 0))
        rewards, terminated, truncated, infos = (list(part.values()) for part in steps[-1])
        assert terminated == [not shield, not shield, False] and truncated == [shield, shield, True]
        assert rewards == ([1, 0, 0] if shield else [10, 10, 0]) and infos[0]["shielded"] == shield
        assert env.result().summary["status"] == ("ok" if shield else "violation")


def test_a_policy_gives_the_same_bits_as_a_controller():
    weights = np.random.default_rng(1).normal(size=(2, 56))

    def policy(observation):
        return np.tanh(weights @ observation.ravel())

    class Learned:
        def __init__(self, setup):
            self.encoding = lanefree.Encoding(setup)

        def act(self, observation):
            return self.encoding.command(policy(self.encoding.encode(observation)))

    scenario = lanefree.load("overtaking", SHORT | MIXED | {"seed": 3})
    env = lanefree.parallel_env(scenario, learners=["mine"], record=True)
    episode(env, policy, 3)
    driven = lanefree.run(lanefree.load(scenario, {"vehicles.types.mine.controller.kind": Learned}), "local")
    pd.testing.assert_frame_equal(env.result().trajectory, driven.trajectory, check_exact=True)
    assert not driven.trajectory.equals(lanefree.run(scenario, "local").trajectory)


def test_learners_that_do_not_exist_are_refused():
    for learners in ([10], "bus", []):
        with pytest.raises(lanefree.InputError, match="is no vehicle"):
            lanefree.parallel_env("straight", learners=learners)


def test_copies_with_consecutive_seeds_play_different_episodes_and_repeat_them():
    env = lanefree.parallel_env(lanefree.load("overtaking", {"vehicles.count": 2, "controller.shield": False}))

    def starts(seed):
        return [env.reset(each)[0]["vehicle_0"].tobytes() for each in (seed, None, None, None)]

    played = [starts(seed) for seed in range(3)]
    assert len({start for each in played for start in each}) == 12 and starts(1) == played[1]


def test_slots_give_each_vehicle_what_it_would_get_as_an_agent_of_its_own():
    scenario = lanefree.load("bottleneck", OPEN | MIXED | {"road.length": 60, "duration": 10})
    plain, slotted = (lanefree.parallel_env(scenario, learners="mine", slots=slots) for slots in (None, 9))
    expected, found, slots_used = {}, {}, {}
    seen, _ = plain.reset(0)
    while plain.agents:
        before = {agent: seen[agent].tobytes() for agent in plain.agents}
        seen, rewards, *_ = plain.step(dict.fromkeys(before, (0.3, 0)))
        for agent in before:
            expected.setdefault(int(agent[8:]), []).append((before[agent], rewards[agent]))
    seen, infos = slotted.reset(0)
    while slotted.agents:
        assert slotted.agents == list(seen) == slotted.possible_agents
        before = {slot: (infos[slot]["vehicle"], seen[slot]) for slot in seen}
        seen, rewards, terminated, truncated, infos = slotted.step(dict.fromkeys(seen, (0.3, 0)))
        assert not any(terminated.values()) and set(truncated.values()) == {not slotted.agents}
        for slot, (vehicle, observation) in before.items():
            if vehicle < 0:
                assert not observation.any() and rewards[slot] == 0
            else:
                assert infos[slot]["vehicle"] in (vehicle, -1)
                found.setdefault(vehicle, []).append((observation.tobytes(), rewards[slot]))
                slots_used[vehicle] = slot
    assert found == expected and len(set(slots_used.values())) < len(found)


def test_learners_without_a_slot_are_noted_and_a_crash_ends_every_slot():
    keys = CAR | start_file([(0, 0, 0, 30), (400, 0, 0, 30), (30, 0, 0, 1)]) | {"sensing.states": True}
    env = lanefree.parallel_env(lanefree.load("straight", keys), slots=2)
    rewards, terminated, truncated, _ = (list(part.values()) for part in episode(env, lambda _: (1, 0))[-1])
    assert rewards[0] == -20 and terminated == [True, False] and truncated == [True, True]
    assert any("all 2 slots taken" in note for note in env.result().summary["notes"])
    with pytest.raises(lanefree.InputError, match="slots = 0"):
        lanefree.parallel_env("straight", slots=0)


@pytest.mark.parametrize("case", ["shielded", "slots"])
def test_a_copy_of_an_environment_goes_on_with_the_same_bits(case):
    def play(env, steps):
        return [env.step(dict.fromkeys(env.agents, (0.2, 0.1))) for _ in range(steps)]

    env = make(case)
    env.reset(1)
    play(env, 25)
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env, 5))
    expected = play(env, 8), env.reset()
    for each in copies:
        np.testing.assert_equal((play(each, 8), each.reset()), expected)


COUNTING = """
class Counting:
    def __init__(self, setup):
        self.rng, self.total = setup.rng, 0.0

    def act(self, observation):
        self.total += self.rng.normal() / 100
        return self.total, 0.0
"""


@pytest.mark.parametrize("out", [None, "run"])
def test_a_copy_of_a_simulation_has_the_same_tables_and_leaves_its_folder_alone(out, tmp_path):
    (tmp_path / "counting.py").write_text(COUNTING)
    own = {"duration": 2, "vehicles.types.mine.controller.kind": f"{tmp_path}/counting.py:Counting"}
    simulation = lanefree.Simulation(lanefree.load("overtaking", SHORT | MIXED | own), out)
    copies = [copy.deepcopy(simulation)]
    for _ in range(7):
        simulation.step()
    simulation.result()
    simulation.step()
    copies.append(pickle.loads(pickle.dumps(simulation)))
    simulation.observe()
    copies.append(copy.deepcopy(simulation))
    for each in (*copies, simulation):
        while not each.over:
            each.step()
    copies.append(copy.deepcopy(simulation))
    for each in copies:
        assert each.over and each.time == 2
        for table in ("trajectory", "history", "beliefs", "vehicles", "interventions"):
            found, expected = getattr(each.result(), table), getattr(simulation.result(), table)
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_counted_crash_costs_once_and_the_learners_drive_on():
    start = start_file([(0, 0, 0, 12), (13, 0.5, 0, 9), (100, 0, 0, 9), (121, 0, 0, 6)])
    keys = start | {"on_violation": "count", "vehicles.body": "box", "duration": 8}
    env, crashes = lanefree.parallel_env(lanefree.load("straight", keys)), []
    env.reset()
    while env.agents:
        _, rewards, ended, _, infos = env.step(dict.fromkeys(env.agents, np.zeros(2)))
        crashes += [agent for agent, info in infos.items() if info["crashed"]]
        assert len(ended) == 4 and not any(ended.values())
        assert all((rewards[agent] == -20) == infos[agent]["crashed"] for agent in infos)
    assert crashes == env.possible_agents and env.result().summary["violations"] == 2
