import gc
import os
from unittest import mock

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Whichever test first needs a kernel would otherwise find that line in its output.
os.environ["LANEFREE_COMPILING_ANNOUNCED"] = "1"

#: Two workers take the files in this order, and then all others. While one compiles the kernels of the papers' laws,
#: the other runs plain Python and then compiles the rest. The long files follow, so that none is left for the end.
FIRST = (
    "test_compiling.py",
    "test_reproduce.py",
    "test_bounds.py",
    "test_laws.py",
    "test_stability.py",
    "test_docs.py",
    "test_releases.py",
    "test_open_roads.py",
    "test_world_socket.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: FIRST.index(item.path.name) if item.path.name in FIRST else len(FIRST))
    # The collector would otherwise go through all that is imported, again and again.
    gc.freeze()
    gc.set_threshold(20_000)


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
