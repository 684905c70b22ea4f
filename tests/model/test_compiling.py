"""Kernels give the same results however they are run, and never come from a stale cache."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import EVERY_FAULT, ROOT, run

from lanefree.base import jit

BUNDLED = sorted(path.stem for path in (ROOT / "scenarios" / "bundled").glob("*.toml"))
LAST_STATES = """
import json, sys, lanefree
for name, keys in json.load(sys.stdin):
    result = lanefree.run(lanefree.load(name, keys), "local")
    print(json.dumps(result.trajectory[["along", "across", "speed"]].tail(20).to_numpy().tolist()))
"""


def python(source, given="", **variables):
    environment = {name: value for name, value in (os.environ | variables).items() if value is not None}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", source]
    return subprocess.run(command, input=given, env=environment, capture_output=True, text=True)


def both_ways(cases, **variables):
    """Yield each case's last states from a process with these variables, and from this one."""
    done = python(LAST_STATES, json.dumps(cases), **variables)
    assert (done.returncode, done.stderr) == (0, "")
    for (name, keys), line in zip(cases, done.stdout.splitlines(), strict=True):
        here = run(name, keys).trajectory[["along", "across", "speed"]].tail(20).to_numpy()
        yield np.reshape(json.loads(line), (-1, 3)), here


@pytest.fixture
def small_package():
    """A lanefree of two kernels in two files, of which one calls the other."""
    shutil.copytree(ROOT / "base", "lanefree/base", ignore=shutil.ignore_patterns("__pycache__"))
    Path("lanefree/model").mkdir()
    kernel = "from lanefree.base.jit import kernel\n{}\n@kernel\ndef {}(table):\n    return {}\n"
    Path("lanefree/__init__.py").touch()
    Path("lanefree/model/inner.py").write_text(kernel.format("", "inner", "table[1]"))
    Path("lanefree/model/outer.py").write_text(
        kernel.format("from lanefree.model.inner import inner", "outer", "inner(table)")
    )

    def call(**variables):
        source = "import numpy; from lanefree.model.outer import outer; print(outer(numpy.arange(3)))"
        return python(source, LANEFREE_COMPILING_ANNOUNCED=None, PYTHONDONTWRITEBYTECODE="1", **variables)

    return call


def test_a_first_run_says_that_it_compiles_and_so_does_one_after_a_callee_is_edited(small_package):
    def printed():
        done = small_package()
        return done.stdout, done.stderr.count("Compiling")

    assert [printed(), printed()] == [("1\n", 1), ("1\n", 0)]
    inner = Path("lanefree/model/inner.py")
    inner.write_text(inner.read_text().replace("[1]", "[2]"))
    assert printed() == ("2\n", 1)
    # Numba's own cache would hand the slow code of such a run to all later ones.
    assert "Compiling" in small_package(NUMBA_OPT="0").stderr


def test_the_bounds_check_is_really_on(small_package):
    inner = Path("lanefree/model/inner.py")
    inner.write_text(inner.read_text().replace("[1]", "[3]"))
    assert "IndexError" in small_package(NUMBA_BOUNDSCHECK="1").stderr


def test_the_digest_follows_every_import_that_the_source_has():
    for path in (ROOT / "lanefree").glob("*/"):
        for file in path.rglob("*.py"):
            module = ".".join([path.name, *file.relative_to(path).with_suffix("").parts]).removesuffix(".__init__")
            assert jit._source(module) == file.read_bytes()
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.Import):
                    assert not any(each.name.startswith("lanefree.") for each in node.names), file
                if isinstance(node, ast.ImportFrom):
                    assert not node.level, file
                    if node.module.startswith("lanefree."):
                        assert node.module.removeprefix("lanefree.") in jit._imports(module), file


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_empty_file_in_the_cache_is_compiled_again_once(small_package, pattern):
    small_package()
    (file,) = Path("lanefree").rglob(pattern)
    file.write_bytes(b"")
    assert [(done.stdout, done.stderr.count("Compiling")) for done in (small_package(), small_package())] == [
        ("1\n", 1),
        ("1\n", 0),
    ]


@pytest.mark.slow
def test_every_bundled_scenario_runs_as_plain_python_without_a_warning():
    cases = [(name, {"duration": 1, "output.warmup": 0}) for name in BUNDLED]
    for name in ("highway", "standard-loop", "shielded-loop"):
        cases[BUNDLED.index(name)][1]["vehicles.count"] = 20
    for plain, compiled in both_ways(cases, NUMBA_DISABLE_JIT="1"):
        np.testing.assert_allclose(plain, compiled, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_bounds_checks_and_a_numba_without_its_private_option_change_no_bit():
    faults = EVERY_FAULT | {"sensing.occlusion": True, "on_violation": "remove"}
    cases = [("bottleneck", faults | {"duration": 40, "output.warmup": 0, "vehicles.count": 4})]
    for checked, usual in both_ways(cases, NUMBA_BOUNDSCHECK="1", LANEFREE_PLAIN_NUMBA="1"):
        assert len(usual) == 20
        np.testing.assert_array_equal(checked, usual)
