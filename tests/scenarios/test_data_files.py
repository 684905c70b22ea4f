"""`controller.files`. The tests of two machines send them to a node that lacks them."""

import shutil
from pathlib import Path

import pytest
from support import run

import lanefree

CODE = """
from pathlib import Path

class Weighted:
    def __init__(self, setup):
        beside = Path(__file__).parent / "tables" / "deep" / "gain.txt"
        self.push = float(beside.read_text()) + float(setup.files[1].read_text())

    def act(self, me):
        return self.push, 0.0
"""


@pytest.fixture
def scenario(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("mine/tables/deep").mkdir(parents=True)
    files = {"mine/weighted.py": CODE, "mine/tables/deep/gain.txt": "0.25", "mine/tables/.key": "?", "bias.txt": "0.5"}
    files["mine/s.toml"] = (
        'duration = 0.2\n[controller]\nkind = "weighted.py:Weighted"\nfiles = ["tables", "../bias.txt"]'
    )
    for name, text in files.items():
        Path(name).write_text(text)
    return lanefree.load("mine/s.toml")


def test_what_was_loaded_is_what_runs_and_what_is_stored(scenario):
    Path("mine/tables/deep/gain.txt").write_text("9")
    Path("bias.txt").unlink()
    assert lanefree.run(scenario, "local", "run").summary["peak_acceleration"] == 0.75
    shutil.rmtree("mine")
    assert run(shutil.move("run", "moved")).summary["peak_acceleration"] == 0.75 and not list(
        Path("moved").rglob(".key")
    )


def test_they_identify_a_sweep_and_stay_in_its_folder(scenario):
    lanefree.sweep("mine/s.toml", seeds=1, out="sweep", engine="local")
    Path("mine/tables/more.txt").write_text("")
    with pytest.raises(lanefree.InputError, match="sweep"):
        lanefree.sweep("mine/s.toml", seeds=1, out="sweep", engine="local")
    shutil.rmtree("mine")
    Path("bias.txt").unlink()
    assert run("sweep/scenario.toml").summary["peak_acceleration"] == 0.75


def test_one_that_is_missing_is_named(scenario):
    with pytest.raises(lanefree.InputError, match=r"controller.files.*weights.npz"):
        lanefree.load(scenario, {"controller.files": ["weights.npz"]})
