"""What was written against an earlier release still runs, and sees what it saw then. Nothing in formats/ may change."""

import importlib.util
import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

import lanefree

STORED = ROOT / "tests" / "formats"
SEEN = {release: json.loads((STORED / release / "seen.json").read_text()) for release in ("1", "2", "3")}


def differences(old, new, place=""):
    """A table may gain keys. A list or tuple keeps its length, since programs unpack it."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new[key], f"{place}/{key}") if key in new else [f"{place}/{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif new != (pytest.approx(old, rel=1e-7, abs=1e-9) if isinstance(old, float) else old):
        yield f"{place} was {old!r}, and is {new!r}"


@pytest.mark.parametrize(("release", "part"), [(release, part) for release in SEEN for part in SEEN[release]])
def test_a_program_and_an_outside_agent_see_what_they_saw(release, part, monkeypatch, overviews):
    monkeypatch.syspath_prepend(STORED / release)
    monkeypatch.setattr("lanefree.cli.interrupt_on_signals", lambda: None)
    # Each release's module is called `program`, so each test imports it afresh.
    spec = importlib.util.spec_from_file_location("program", STORED / release / "program.py")
    program = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "program", program)
    spec.loader.exec_module(program)
    seen = json.loads(json.dumps(getattr(program, part)()))
    assert not list(differences(SEEN[release][part], seen))


def test_the_checkpoint_of_an_earlier_release_is_refused_and_its_run_repeats():
    shutil.unpack_archive(STORED / "2" / "unfinished.zip")
    before = {path: path.read_bytes() for path in Path("unfinished").iterdir()}
    with pytest.raises(lanefree.InputError, match="another version of lanefree"):
        lanefree.resume("unfinished")
    assert {path: path.read_bytes() for path in Path("unfinished").iterdir()} == before
    kept = lanefree.open_run("unfinished").trajectory
    again = lanefree.run(lanefree.load("unfinished", {"controller.params.pause": 0}), "local").trajectory
    assert 0 < len(kept) < len(again)
    pd.testing.assert_frame_equal(again[kept.columns][: len(kept)], kept, rtol=1e-7)


def test_a_half_done_sweep_resumes_only_on_the_data_that_it_began_with():
    def sweep(out):
        return lanefree.sweep("policy.toml", None, 4, out, engine="local")

    shutil.copytree(STORED / "1" / "half-done", ".", dirs_exist_ok=True)
    journal = Path("out/runs.jsonl").read_bytes()
    assert len(lanefree.open_sweep("out")) == 2
    Path("weights.txt").write_text("0.75")
    with pytest.raises(lanefree.InputError, match=r"different sweep: .*data.* now gives"):
        sweep("out")
    assert Path("out/runs.jsonl").read_bytes() == journal
    Path("weights.txt").write_text("0.5")
    pd.testing.assert_frame_equal(sweep("out"), sweep("fresh"))
