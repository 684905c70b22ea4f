"""What was written against release 1 still runs, and sees what it saw then. Nothing in formats/1 may change."""

import importlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

import lanefree

STORED = ROOT / "tests" / "formats" / "1"
SEEN = json.loads((STORED / "seen.json").read_text())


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


@pytest.mark.parametrize("part", SEEN)
def test_a_program_and_an_outside_agent_see_what_they_saw(part, monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    monkeypatch.setattr("lanefree.cli.interrupt_on_signals", lambda: None)
    seen = json.loads(json.dumps(getattr(importlib.import_module("program"), part)()))
    assert not list(differences(SEEN[part], seen))


def test_a_half_done_sweep_resumes_only_on_the_data_that_it_began_with():
    def sweep(out):
        return lanefree.sweep("policy.toml", None, 4, out, engine="local")

    shutil.copytree(STORED / "half-done", ".", dirs_exist_ok=True)
    journal = Path("out/runs.jsonl").read_bytes()
    assert len(lanefree.open_sweep("out")) == 2
    Path("weights.txt").write_text("0.75")
    with pytest.raises(lanefree.InputError, match=r"different sweep: .*data.* now gives"):
        sweep("out")
    assert Path("out/runs.jsonl").read_bytes() == journal
    Path("weights.txt").write_text("0.5")
    pd.testing.assert_frame_equal(sweep("out"), sweep("fresh"))
