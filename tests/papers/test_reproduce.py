"""`lanefree reproduce`, at a coarse period."""

from pathlib import Path

import pandas as pd
from support import cli

from lanefree.papers.claims import judge
from lanefree.reports.style import save
from lanefree.results.versions import environment, read_versions


def test_every_figure_is_drawn_and_each_verdict_follows_from_the_measurements(monkeypatch):
    def save_one_pdf(figure, path):
        """A PDF takes as long to draw as its PNG, so the first stands for the others."""
        if path.suffix == ".pdf" and any(path.parent.glob("*.pdf")):
            path.touch()
        else:
            save(figure, path)

    monkeypatch.setattr("lanefree.reports.style.save", save_one_pdf)
    arguments = ("reproduce", "--out", "papers", "--seeds", 2, "--period", 0.1, "--engine", "local")
    assert cli(*arguments).code == 0
    figures = [f"straight-{n:02}.png" for n in range(3, 9)] + [f"ring-{n:02}.png" for n in range(1, 12)]
    assert {path.name for path in Path("papers").glob("*.png")} == set(figures)
    assert {path.with_suffix(".png").name for path in Path("papers").glob("*.pdf")} == set(figures)
    assert Path("papers/straight-03.pdf").read_bytes().startswith(b"%PDF")
    assert all(name in Path("papers/README.md").read_text() for name in figures)
    assert cli(*arguments).code == 2
    assert read_versions(Path("papers")) == [environment()]

    measured = pd.read_csv("papers/measurements.csv")
    pd.testing.assert_frame_equal(judge(measured), pd.read_csv("papers/claims.csv"))
    assert set(judge(measured).query("claim == 'no collision'")["verdict"]) == {"always"}
    measured.loc[0, "status"] = "violation"
    measured["final_offset"] = 4.17
    verdicts = judge(measured).query("paper == 'straight'").set_index("claim")["verdict"]
    assert (verdicts["no collision"], verdicts["final strip"]) == ("only sometimes", "never")
