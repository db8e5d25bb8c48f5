import pytest


@pytest.fixture
def blank_plots(monkeypatch):
    """Build each figure, and write an empty file in place of drawing it."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
