import os
from unittest import mock

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Whichever test first needs a kernel would otherwise find that line in its output.
os.environ["LANEFREE_COMPILING_ANNOUNCED"] = "1"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _skipped_overviews():
    """Drawing a run's overview takes longer than most runs here. Only a test that asks for `overviews` gets one."""
    from lanefree.engines import running

    draw = running._draw_overview
    with mock.patch.object(running, "_draw_overview", lambda *_: None):
        yield draw


@pytest.fixture
def overviews(_skipped_overviews, monkeypatch):
    monkeypatch.setattr("lanefree.engines.running._draw_overview", _skipped_overviews)
