"""A user's files run as they are on disk, apart from all other modules, and need no disk once they are read."""

import importlib
import pickle
import shutil
import sys
import textwrap
import traceback
from pathlib import Path

import pytest

import lanefree
from lanefree.model.energy.functions import compiled_functions
from lanefree.scenarios.code import find_controller
from lanefree.scenarios.keys.schema import Controller
from lanefree.scenarios.source import Source
from lanefree.usercode import describe_exception
from lanefree.usercode.imports import module_file


@pytest.fixture(autouse=True)
def forget_plain_imports(tmp_path):
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__")) and not name.startswith("lanefree_user_"):
            del sys.modules[name]


def write(files, folder="."):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text.decode() if isinstance(text, bytes) else textwrap.dedent(text))
    importlib.invalidate_caches()


def mine(imports, value, inside=""):
    """A controller whose acceleration is `value`."""
    return (
        f"{imports}\nclass Mine:\n    def __init__(self, setup=None): ...\n"
        f"    def act(self, observation=None):\n        {inside}\n        return {value}, 0.0\n"
    )


def code_of(file, source=None):
    controller = Controller.model_construct(kind=f"{Path(file).absolute()}:Mine")
    return find_controller(source or Source("test", {}), controller, "controller")


def value_of(code):
    return code.load()().act()[0]


LAYOUTS = {
    "package beside": {"m.py": mine("from lib.laws import K", "K"), "lib/__init__.py": "", "lib/laws.py": "K = 7"},
    "namespace beside": {"m.py": mine("import lib.deep.laws", "lib.deep.laws.K"), "lib/deep/laws.py": "K = 7"},
    "module from package": {"m.py": mine("from lib import laws as x", "x.K"), "lib/laws.py": "K = 7"},
    "star": {
        "m.py": mine("from lib import *", "laws.K"),
        "lib/__init__.py": "__all__ = ['laws']",
        "lib/laws.py": "K = 7",
    },
    "in a function": {"m.py": mine("", "late.K", "import late"), "late.py": "from later import K", "later.py": "K = 7"},
    "named like a library": {"m.py": mine("import json, random", "json.K"), "json.py": "K = 7"},
    "itself named like one": {"random.py": mine("import random", "random.randint(7, 7)")},
    "circle": {"m.py": mine("K = 7\nimport back", "back.m.K"), "back.py": "import m"},
    "by name": {"m.py": mine("import importlib", "importlib.import_module('law').K"), "law.py": "K = 7"},
    "by computed name": {
        "m.py": mine("from importlib import import_module", "import_module('la' + 'w').K"),
        "law.py": "K = 7",
    },
    "relative": {
        "pkg/sub/m.py": mine("from . import a\nfrom ..b import B\nimport random", "a.A + B + random.randint(0, 0)"),
        "pkg/__init__.py": "from .random import C",
        "pkg/random.py": "C = 4",
        "pkg/b.py": "from pkg import C as B",
        "pkg/sub/__init__.py": "",
        "pkg/sub/a.py": "A = 3",
    },
    "relative without a package": {"m.py": mine("from .a import K", "K"), "a.py": "K = 7"},
    "the package itself": {"pkg/__init__.py": mine("from .a import K", "K"), "pkg/a.py": "K = 7"},
    "beside its package": {"pkg/m.py": mine("from util import K", "K"), "pkg/__init__.py": "", "util.py": "K = 7"},
    "in a namespace": {"ns/m.py": mine("from ns.a import K", "K"), "ns/a.py": "K = 7"},
    "dots in names": {"v1.2/m.v2.py": mine("from .a import K", "K"), "v1.2/__init__.py": "", "v1.2/a.py": "K = 7"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_runs_without_its_files_and_from_a_copy_of_what_travels(layout):
    files, source = LAYOUTS[layout], Source("test", {})
    write(files, "home")
    entry = next(iter(files))
    code = code_of(f"home/{entry}", source)
    assert code.entry == entry and code.root == Path("home").absolute()
    assert code.sources.keys() - {"ns/__init__.py"} == files.keys()
    shutil.rmtree("home")
    assert value_of(pickle.loads(pickle.dumps(code))) == 7
    assert code_of(f"home/{entry}", source) == code  # as a sweep's task finds it on another machine
    write(code.sources, "copy")
    assert code_of(f"copy/{entry}").sources == code.sources and value_of(code_of(f"copy/{entry}")) == 7


def test_what_it_does_not_import_stays_behind():
    others = {"__init__.py": "1 / 0", "plot.py": "", "numpy/linalg.py": "1 / 0", "lanefree/__init__.py": "1 / 0"}
    write({"m.py": mine("import lanefree, numpy.linalg", "numpy.linalg.norm([7])"), **others}, "home")
    code = code_of("home/m.py")
    assert list(code.sources) == ["m.py"] and value_of(code) == 7


def test_an_edit_wins_over_an_older_import_and_its_pyc(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write({"tuned.py": mine("import tuning", "tuning.PUSH"), "tuning.py": "PUSH = 0.500"})
    older = importlib.import_module("tuning")
    write({"tuning.py": "PUSH = 0.125"})
    scenario = lanefree.load("highway", {"controller.kind": "tuned:Mine", "duration": 0.2, "vehicles.count": 2})
    assert lanefree.run(scenario, "local").summary["peak_acceleration"] == 0.125
    assert scenario.files()["tuning.py"] == b"PUSH = 0.125"
    assert sys.modules["tuning"] is older and "tuned" not in sys.modules


def test_a_module_is_a_file_unless_it_is_installed(monkeypatch):
    write({"here/pkg/m.py": "", "path/far/__init__.py": ""})
    monkeypatch.syspath_prepend("path")
    found = [module_file(name, Path("here")) for name in ("pkg.m", "far", "numpy.linalg", "json", "lanefree", "no")]
    assert found == [Path("here/pkg/m.py").absolute(), Path("path/far/__init__.py").absolute(), *[None] * 4]


def test_controllers_keep_their_own_helpers_and_classes():
    helper = """
        from __future__ import annotations
        from dataclasses import dataclass
        @dataclass
        class Gain:
            k: int = {}
        calls = []
    """
    text = mine(
        "import pickle",
        "pickle.loads(pickle.dumps(helper.Gain())).k + len(helper.calls)",
        "import helper; helper.calls.append(0)",
    )
    for folder, gain in (("a", 10), ("b", 20)):
        write({"m.py": text, "helper.py": helper.format(gain)}, folder)
    loaded = [code_of(f"{folder}/m.py").load()() for folder in "aba"]
    assert [each.act()[0] for each in loaded * 2] == [11, 21, 11, 12, 22, 12]


@pytest.mark.parametrize("reader", ["pickle.loads", "pickle._loads"])
def test_it_reads_a_pickle_that_a_training_script_made(reader):
    stored = b"clib.net\nNet\n)\x81."
    for folder, gain in (("a", 1), ("b", 2)):
        text = mine("import pickle, lib.net", f"{reader}({stored!r}).k")
        write({"m.py": text, "lib/__init__.py": "", "lib/net.py": f"class Net: k = {gain}"}, folder)
    assert [value_of(code_of(f"{folder}/m.py")) for folder in "ab"] == [1, 2]


def test_a_package_finds_its_data_files():
    text = mine("from importlib.resources import files\nimport lib", "int((files(lib) / 'k.txt').read_text())")
    write({"m.py": text, "lib/__init__.py": "", "lib/k.txt": "7"})
    assert value_of(code_of("m.py")) == 7


def test_an_error_names_the_users_module_and_line():
    write({"m.py": mine("import lib.a", "0"), "lib/a.py": "\nfrom . import nothing"})
    with pytest.raises(lanefree.InputError, match=r"'nothing' from 'lib' .*\(a.py, line 2\)"):
        code_of("m.py")


def test_numbas_cache_is_used_is_never_stale_and_leaves_plain_imports_alone(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    jitted = "import numba\n{}\n@numba.njit(cache=True)\ndef {}():\n    return {}\n"
    text = mine(jitted.format("from fast_gain import gain", "law", "gain()"), "law(), law.stats.cache_hits")
    write({"fast.py": text, "fast_gain.py": jitted.format("", "gain", 1)}, "home")
    assert code_of("home/fast.py").load()().act()[:2] == (1, {})
    assert code_of("home/fast.py").load()().act()[:2] == (1, {(): 1})
    with monkeypatch.context() as patch:
        patch.syspath_prepend("home")
        assert importlib.import_module("fast").Mine().act()[:2] == (1, {})
    write({"fast_gain.py": jitted.format("", "gain", 2)}, "home")
    code = code_of("home/fast.py")
    assert value_of(code) == 2
    shutil.rmtree("home")
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert value_of(code) == 2 and not Path("home").exists()


def test_a_traceback_through_code_that_uses_numba_shows_the_users_file_and_line(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    write({"m.py": mine("import numba\ndef law():\n    return 1 / 0", "law()")})
    with pytest.raises(ZeroDivisionError) as error:
        value_of(code_of("m.py"))
    method, function = traceback.extract_tb(error.tb)[-2:]
    assert (method.filename, method.lineno) == (str(tmp_path / "m.py"), 8)
    assert function.filename.endswith(method.filename) and function.line == "return 1 / 0"
    assert describe_exception(error.value).endswith("(m.py, line 3)")


def test_functions_are_compiled_again_when_their_data_change():
    write({"soft.py": "from pathlib import Path\nK = float(Path('k').read_text())\ndef g1(x): return K * x", "k": "1"})
    code = lanefree.load("straight-viscous", {"controller.functions": "soft.py"}).functions
    first = compiled_functions(code)
    assert compiled_functions(code) is first
    write({"k": "2"})
    assert compiled_functions(code)._code["g1"].ctypes(3.0, 0.0, 0.0) == 6
