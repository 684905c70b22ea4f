"""The example controllers that no guide runs do what they say."""

import numpy as np
from support import CAR, ROOT, by_time, run, start_file

EXAMPLES = ROOT / "examples"


def test_the_predictive_controller_settles_at_its_time_gap_behind_a_slow_car():
    keys = {"controller.kind": f"{EXAMPLES}/mpc.py:Predictive", "sensing.states": True, "sensing.radius": 100}
    leader = {"events": [{"vehicles": [1], "start": 0, "acceleration": 0}], "duration": 25}
    result = run("straight", CAR, keys, leader, start_file([(0, 0, 0, 28), (60, 0, 0, 20)]))
    (behind, speed), (ahead, _) = by_time(result, "along", "speed")[-1]
    safety = result.summary["closest"]["safety_distance"]
    assert result.summary["status"] == "ok"
    np.testing.assert_allclose([speed, ahead - behind], [20, safety + 3 + 0.8 * 20], atol=0.5)


def test_a_policy_is_the_network_in_its_file():
    # One hidden unit reads the error in speed, which the encoding divides by 10, and drives the throttle.
    first, second = np.zeros((1, 7 * 8)), np.array([[0.5], [0.0]])
    first[0, 5] = 1.0
    np.savez("policy.npz", weights_0=first, bias_0=np.zeros(1), weights_1=second, bias_1=np.zeros(2))
    keys = {"controller.kind": f"{EXAMPLES}/policy.py:Policy", "controller.files": ["policy.npz"], "duration": 1}
    result = run("straight", CAR, keys, {"controller.set_point": 30}, start_file([(0, 0, 0, 20)]))
    speed, acceleration = by_time(result, "speed", "acceleration")[:-1, 0].T
    np.testing.assert_allclose(acceleration, 3 * 0.5 * np.tanh((30 - speed) / 10), rtol=1e-6)


def test_the_compiled_springs_push_as_the_class_does():
    start = start_file([(0, 0, 0, 28), (12, 0, 0, 28)])
    kinds = (
        {"controller.kind": f"{EXAMPLES}/{name}"} for name in ("springs.py:Springs", "compiled_springs.py:springs")
    )
    one, other = (by_time(run("straight", kind, start, {"duration": 3}), "along", "speed") for kind in kinds)
    assert one[-1, 1, 0] - one[-1, 0, 0] > 13
    np.testing.assert_allclose(one, other, atol=1e-9)
