import pytest


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than the runs of a small sweep."""
    monkeypatch.setattr("lanefree.studies.outputs.draw", lambda *_: [])
