import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_limits

from shsbc.simulate import Settings, estimate
from shsbc.spec import load_spec


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """The matrices are small, so further threads only spin. SciPy's library must be loaded by now."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def system():
    """A problem from a few keys. By default it has one state, x, that starts at 0 and must stay below 1."""

    def build(sets=None, **keys):
        sets = {"state": {"x": [-10, 10]}, "initial": {"x": [0, 0]}, "unsafe": ["x >= 1"]} | (sets or {})
        horizon = {"time": 1} if "flow" in keys else {"steps": 1}
        return load_spec({"name": "test", "states": ["x"], "horizon": horizon, "sets": sets} | keys).problem

    return build


@pytest.fixture
def simulate():
    def run(problem, runs=20_000, **settings):
        return estimate(problem, problem.controller, Settings(runs=runs, **settings))

    return run
