import pytest

from shsbc import NoCertificate, stages

# A cell that is pulled to 0 and, far more strongly, to its neighbours.
CONSENSUS = {
    "states": ["x"],
    "network": {"cells": 4, "graph": "ring", "coupling": {"c": {"mean": "other.x"}}},
    "flow": {"drift": {"x": "-x + 20*(c - x)"}, "diffusion": [{"x": 0.25}]},
    "sets": {"safe": {"x": [-1, 1]}, "initial": {"x": [-0.1, 0.1]}},
    "horizon": {"time": 10},
    "family": "exponential",
}


@pytest.fixture(scope="session")
def spec():
    """`CONSENSUS` with another drift or jump, other entries of `network`, or other keys."""

    def changed(drift=None, noise=0.25, jump=None, keys=None, **network):
        found = CONSENSUS | {"network": CONSENSUS["network"] | network}
        if drift:
            found["flow"] = {"drift": {"x": drift}, "diffusion": [{"x": noise}]}
        if jump:
            del found["flow"]
            found["jump"] = {"map": {"x": jump}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}}
            found["horizon"] = {"steps": 30}
        return found | (keys or {})

    return changed


@pytest.fixture(scope="session")
def proved():
    """The artifact with its bound, or None if nothing is proven."""

    def run(spec, target=None):
        try:
            return stages.bound(stages.synthesize(spec, target=target, cores=1))
        except NoCertificate:
            return None

    return run


@pytest.fixture(scope="session")
def consensus(spec, proved):
    return proved(spec(), 1e-3)
