"""Users' own members of the papers' families of functions."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import by_time, run
from test_laws import SAMPLE, energy_slope, first_instant

import lanefree


class PapersOwn:
    def V(d, L, reach):
        return 3e-3 * (reach - d) ** 3 / (d - L)

    def U(r, low, high):
        return max(0.0, (r - 40) ** 2 - 100) ** 3 / ((r - low) * (high - r))

    def kappa(d, L, reach):
        return 0.1 * (reach - d) ** 2

    def f(x):
        # Numba cannot compile Fraction, so this one is called back.
        return 0.0 if x <= -0.2 else (x + 0.2) ** 2 / 0.4 if x < 0 else x + float(Fraction(1, 10))


def test_the_papers_own_functions_give_the_built_in_result():
    own = run("ring-ncc", {"controller.functions": PapersOwn, "duration": 15})
    np.testing.assert_allclose(
        by_time(own, "x", "y"), by_time(run("ring-ncc-viscous", {"duration": 15}), "x", "y"), atol=1e-5
    )


OTHERS = """
import math
V = lambda d, L, reach: 1e-4 * (reach - d) ** 4 / (d - L) ** 2
dV = lambda d, L, reach: -1e-4 * (reach - d) ** 3 * (4 * (d - L) + 2 * (reach - d)) / (d - L) ** 3
U = lambda y, low, high: -math.log(4 * (y - low) * (high - y) / (high - low) ** 2) + 1e-9
kappa = lambda d, L, reach: 1e-4 * (reach - d) ** 3
g1 = lambda x: x + x**3
g2 = lambda x: math.tanh(3 * x)
f1 = lambda x: 0.01 * x**3
f2 = lambda x: math.atan(x)
"""


def test_the_energy_falls_as_promised_with_other_functions():
    # Functions in a file are compiled only once.
    Path("others.py").write_text(OTHERS)
    for name in ("ring-prcc", "straight-prcc"):
        scenario = lanefree.load(name, SAMPLE | {"controller.functions": "others.py", "vehicles.count": 25})
        world, commands, rate = first_instant(scenario)
        assert scenario["sensing.states"]
        assert 0 > energy_slope(scenario, world, commands) == pytest.approx(rate, rel=1e-5)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"V": lambda d, L, reach: (reach - d) ** 3}, "grow without bound towards 6"),
        ({"V": lambda d, L, reach: 1 / (d - L)}, "must be 0 at the interaction radius"),
        ({"V": lambda d, L, reach: (reach - d) / (d - L)}, "level off"),
        ({"V": lambda d, L, reach: -PapersOwn.V(d, L, reach)}, "at least 0"),
        ({"V": PapersOwn.V, "dV": PapersOwn.V}, "not the derivative"),
        ({"V": lambda d: d}, r"V\(d, safety_distance, interaction_radius\)"),
        ({"U": lambda r, low, high: 1 / (r - low)}, "grow without bound towards 60"),
        ({"kappa": lambda d, L, reach: d - reach}, "at least 0"),
        ({"f": lambda x: 0.5 * abs(x)}, r"f\(x\) ≥ max\(0, x\)"),
        ({"f": math.sqrt}, "raised ValueError"),
        ({"g1": lambda x: -x}, "never to decrease"),
        ({"f1": lambda x: x}, "no effect"),
        ({"Kappa": PapersOwn.kappa}, "Did you mean kappa"),
    ],
)
def test_a_function_that_plainly_breaks_the_conditions_is_refused(functions, message):
    with pytest.raises(lanefree.InputError, match=message):
        lanefree.load("ring-ncc-viscous", {"controller.functions": functions})


def test_a_damping_must_keep_the_sign():
    with pytest.raises(lanefree.InputError, match="sign of its argument"):
        lanefree.load("ring-prcc", {"controller.functions": {"f2": lambda x: x * x}})


@pytest.mark.parametrize("compiled", [True, False])
def test_a_function_that_raises_during_a_run_ends_it(compiled):
    def native(x):
        if x > 60:
            raise ValueError("too far")
        return max(x, 0.0)

    f = native if compiled else lambda x: native(float(Fraction(x)))
    with pytest.raises(lanefree.RunError, match=r"vehicle \d at t = "):
        run("ring-ncc", {"controller.functions": {"f": f}, "seed": 0})
