import pytest
from threadpoolctl import threadpool_limits

from benchmarks.soundness import trials
from shsbc import load


@pytest.fixture(autouse=True)
def one_thread():
    """Threads only slow these small matrices down when tests run side by side."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def misread(monkeypatch):
    """Have the trials prove a changed spec, as a faulty checker would, while the grid keeps the real one."""

    def change(*changes):
        monkeypatch.setattr(trials, "load", lambda spec, overrides: load(spec, [*overrides, *changes]))

    return change
