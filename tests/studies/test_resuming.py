"""A sweep's rows are of one code and one set of data, and only the controller's failures count against it."""

import contextlib
import json
import os
import resource
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from support import ROOT, start_file

import lanefree
from lanefree.base.errors import MachineryError
from lanefree.studies import resuming, store
from lanefree.usercode import fingerprints

TINY = {"duration": 0.3, "vehicles.count": 2}
POLICY = """
import os, pathlib, random, time
import pyarrow
HERE = pathlib.Path(__file__).parent
class Policy:
    def __init__(self, setup):
        self.cell = cell = setup.params.get("cell")
        self.gain = float({})
    def act(self, observation):
        return self.gain, 0.0
"""

pytestmark = pytest.mark.usefixtures("no_pictures")


def policy(gain):
    Path("code").mkdir(exist_ok=True)
    Path("code/policy.py").write_text(POLICY.format(gain))
    return "code/policy.py:Policy"


def sweep(kind, cells=3, seeds=2, **options):
    scenario = lanefree.load("highway", TINY | {"controller.kind": kind})
    return lanefree.sweep(scenario, {"controller.params.cell": range(cells)}, seeds, "out", engine="local", **options)


def stored_files():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("gain", "sampled", "named"),
    [
        ("(HERE / 'gain.txt').read_text() if cell == 1 else 0", False, "gain.txt changed"),
        ("os.getenv('GAIN') if cell == 1 else 0", False, "variable GAIN changed"),
        # Compiled code opens this one, so that only running it again can tell.
        ("pyarrow.OSFile(str(HERE / 'gain.txt')).read() if cell == 1 else 0", True, "something that"),
    ],
)
def test_a_finished_sweep_is_refused_once_one_cells_data_has_changed(gain, sampled, named, monkeypatch):
    def set_gain(text):
        Path("code/gain.txt").write_text(text)
        monkeypatch.setenv("GAIN", text)

    if not sampled:
        monkeypatch.setattr(resuming, "sample", lambda rows, _: list(rows)[:1])
    kind = policy(gain)
    set_gain("0.5")
    first, before = sweep(kind), stored_files()
    set_gain("40")
    with pytest.raises(lanefree.InputError, match=f"different sweep: .*{named}.*cell = 1"):
        sweep(kind)
    assert stored_files() == before
    set_gain("0.50")
    assert sweep(kind).equals(first)


def test_a_notebooks_objects_belong_to_its_sweep(monkeypatch):
    monkeypatch.setattr(resuming, "sample", lambda rows, _: list(rows)[:1])
    config = SimpleNamespace(gains=[0.1, 0.2, 0.3])
    notebook = {"__name__": "notebook", "__file__": "cell", "CFG": config}
    exec(POLICY.format("CFG.gains[cell]"), notebook)
    assert "No command can rerun" in sweep(notebook["Policy"])["rerun"][0]
    config.gains[1] = 2
    with pytest.raises(lanefree.InputError, match=r"an object .* now gives"):
        sweep(notebook["Policy"])


def test_the_sample_covers_each_cell_and_seed_within_its_time():
    rows = {run: {"seconds": 0.1} for run in range(7 * 20)}
    chosen = resuming.sample(rows, 20)
    assert {run // 20 for run in chosen} == set(range(7)) and {run % 20 for run in chosen} == set(range(20))
    assert len(chosen) == 20 and len(resuming.sample({run: {"seconds": 100} for run in range(100)}, 100)) == 10


@pytest.mark.parametrize("read", ["open('gain.txt').read()", "pyarrow.OSFile('gain.txt').read()"])
def test_data_edited_while_the_sweep_runs_leaves_no_mixed_rows(read):
    Path("gain.txt").write_text("1")
    Path("next.txt").write_text("2.0")
    edit = "os.path.exists('next.txt') and cell == 2 and os.replace('next.txt', 'gain.txt')"
    with pytest.raises(lanefree.InputError, match="while the sweep ran"):
        sweep(policy(f"({edit}) or {read}"))
    left = lanefree.open_sweep("out")
    assert set(left["peak_acceleration"]) <= {1} and not left.attrs["finished"]


def test_a_controller_that_does_not_repeat_resumes_only_while_nothing_has_changed(caplog):
    Path("gain.txt").write_text("1")
    kind = policy("random.random() * float(open('gain.txt').read())")
    assert sweep(kind).equals(sweep(kind)) and caplog.text.count("other figures each time") == 2
    Path("gain.txt").write_text("2.0")
    with pytest.raises(lanefree.InputError, match=r"cannot be checked: file gain\.txt changed"):
        sweep(kind)


def test_a_row_reruns_with_the_data_that_its_controller_opened():
    kind = policy("float((HERE / 'data/a.txt').read_text()) + float(open('b.txt').read()) + laws.GAIN")
    Path("code/policy.py").write_text("from helpers import laws" + Path("code/policy.py").read_text())
    Path("code/helpers").mkdir()
    Path("code/helpers/laws.py").write_text("GAIN = 0.5")
    Path("code/data").mkdir()
    Path("code/data/a.txt").write_text("1")
    Path("b.txt").write_text("0.25")
    command = sweep(kind, 1, 1)["rerun"][0]
    shutil.rmtree("code")
    with contextlib.chdir("out"):
        again = lanefree.run(shlex.split(command)[2], "local")
    assert again.summary["peak_acceleration"] == 1.75


@pytest.mark.parametrize(("name", "path"), [(".gain", "'.gain'"), ("gain", "HERE.parent / 'gain'")])
def test_a_rerun_names_the_file_that_it_lacks(name, path):
    Path(name).write_text("1")
    assert sweep(policy(f"open({path}).read()"), 1, 1)["rerun"][0].endswith(f"{name}', which is not copied here")


def test_runs_that_timed_out_are_no_evidence_and_run_again():
    kind = policy("time.sleep(60) if cell == 1 and os.path.exists('busy') else cell")
    Path("busy").touch()
    assert sweep(kind, seeds=1, timeout=0.3)["cause"].fillna("").tolist() == ["", "machinery", ""]
    cells = pd.read_csv("out/shares.csv")
    assert cells["runs"].tolist() == [1, 0, 1] and cells["share"].isna().tolist() == [False, True, False]
    Path("busy").unlink()
    assert sweep(kind, seeds=1)["status"].tolist() == ["ok"] * 3


def test_a_seed_without_a_start_is_no_evidence_even_if_it_is_the_first():
    def placed(seed):
        with contextlib.suppress(lanefree.InputError):
            return lanefree.load("straight", crowded | {"seed": seed})

    crowded = {"vehicles.spacing": 3.5, "duration": 0.01, "period": 0.01}
    bad, good = (next(seed for seed in range(99) if bool(placed(seed)) == wanted) for wanted in (False, True))
    scenario = lanefree.load("straight", crowded | {"seed": good})
    lanefree.sweep(scenario, seeds=[bad, good], out="out", engine="local")
    assert pd.read_csv("out/shares.csv")[["runs", "share", "unplaced"]].to_numpy().tolist() == [[1, 1, 1]]
    assert lanefree.margin(scenario, "duration", (0.01, 0.02), [bad, good], engine="local").attrs["margin"] == 0.02
    with pytest.raises(lanefree.InputError, match="do not fit"):
        lanefree.sweep(scenario, seeds=[bad], engine="local")


def test_copies_are_whole_or_absent_and_a_cut_one_is_mended():
    scenario = lanefree.load("highway", start_file([(30.125 * i, 0, 0, 30) for i in range(400)]) | {"duration": 0.1})
    copy, limits = Path("out/inputs/0/start.csv"), resource.getrlimit(resource.RLIMIT_FSIZE)
    lanefree.sweep(scenario, seeds=1, engine="local")
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(MachineryError, match="cannot write to out"):
            lanefree.sweep(scenario, seeds=1, out="out", engine="local")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not any(copy.parent.iterdir())
    copy.write_bytes(Path("start.csv").read_bytes()[:4096])
    lanefree.sweep(scenario, seeds=1, out="out", engine="local")
    assert copy.read_bytes() == Path("start.csv").read_bytes()


def test_a_changed_lanefree_has_every_row_checked(monkeypatch):
    def run():
        return lanefree.sweep(lanefree.load("highway", TINY), seeds=5, out="out", engine="local")

    run()
    rows = store.read_rows(Path("out"))
    rows[2]["min_gap"] += 0.001
    store.rewrite(Path("out"), rows)
    monkeypatch.setattr(fingerprints, "_own_code", lambda: "another")
    with pytest.raises(lanefree.InputError, match="lanefree changed, and the run with seed = 2 now gives min_gap"):
        run()


def test_a_half_done_sweep_of_format_1_resumes_with_todays_figures():
    shutil.copytree(ROOT / "tests/formats/1/sweep", "out")
    first, second, *_ = map(json.loads, Path("out/runs.jsonl").read_text().splitlines())
    second |= {"status": "failed", "error": "its process died or failed (WorkerCrashedError)"}
    Path("out/runs.jsonl").write_text(f"{json.dumps(first)}\n{json.dumps(second)}\n")
    old = lanefree.open_sweep("out")
    assert old["cause"][1] == "machinery" and old["peak_jerk"].isna().all()
    arguments = "out/scenario.toml", {"sensing.delay": [0, 0.5]}, 2
    resumed, fresh = (lanefree.sweep(*arguments, out, engine="local") for out in ("out", "fresh"))
    assert resumed.equals(fresh)


def test_watching_leaves_the_environment_as_it_was():
    before = type(os.environ).__getitem__
    found = {}
    with fingerprints.recording_inputs(found):
        Path("log").write_text(str(os.environ.get("UNSET_NAME")))
        Path("log").read_text()
    assert type(os.environ).__getitem__ is before
    assert found == {("file", "log"): fingerprints.WRITTEN, ("variable", "UNSET_NAME"): fingerprints.MISSING}
