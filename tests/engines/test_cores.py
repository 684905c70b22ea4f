"""Work that is shared among threads gives what one thread gives."""

from unittest import mock

import pytest
from support import assert_same, run

LOSSY = {"sensing.delay": 0.2, "sensing.loss": 0.3, "sensing.burst": 2, "controller.tracking": "predict"}
CRASHES = {"sensing.delay": 1.5, "on_violation": "remove", "actuation.max_braking": 0.5}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("highway", LOSSY | {"vehicles.count": 200}),
        ("highway", {"controller.viscosity": 3e-3, "road.length": 1500}),
        ("ring-ncc", LOSSY),
        ("straight", CRASHES),
        ("on-ramp", {"vehicles.count": 6, "sensing.loss": 0.2, "duration": 20}),
    ],
)
def test_threads_change_no_bit(name, changes):
    alone = run(name, {"duration": 8}, changes)
    assert changes is not CRASHES or alone.summary["violations"] > 0
    with (
        mock.patch("lanefree.engines.stepping.capacity._VEHICLES_PER_THREAD", 1),
        mock.patch("lanefree.engines.stepping.capacity.usable_cores", lambda: 3),
    ):
        assert_same(run(name, {"duration": 8}, changes), alone)
