"""Each inequality of `sets.safe` gives an unsafe face, even one that no state can break."""

from itertools import product

import pytest

from shsbc import stages
from shsbc.artifact import load
from shsbc.model.rational import Rational


def to_origin(safe):
    return {
        "states": ["x", "y"],
        "jump": {"map": {"x": 0, "y": 0}},
        "sets": {"initial": {"x": [0.25, 0.3], "y": [0.25, 0.3]}, "safe": safe},
        "horizon": {"steps": 3},
    }


@pytest.mark.parametrize(
    ("safe", "inside"),
    [
        (["x^2 + y^2 > 0"], lambda x, y: x != 0 or y != 0),
        (["-1 < x < 1", "y^2 > 0"], lambda x, y: abs(x) < 1 and y != 0),
        (["0 < x < 1", "(x - 0.5)^2 > 0"], lambda x, y: 0 < x < 1 and 2 * x != 1),
        (["0 < x < 1", "0 < y < 1", "x + y > 0"], lambda x, y: 0 < x < 1 and 0 < y < 1),
        ({"any": [["x^2 > 0"], ["y > 0"]]}, lambda x, y: x != 0 or y > 0),
    ],
)
def test_a_point_is_safe_only_where_each_inequality_is_strict(safe, inside):
    unsafe = load(to_origin(safe)).problem.sets.unsafe
    for x, y in product([Rational(k, 2) for k in range(-3, 4)], repeat=2):
        assert ({0: x, 1: y} in unsafe) != inside(x, y)


@pytest.mark.parametrize(("extra", "status"), [("x^2 + y^2 > 0", "refuted"), ("x^2 + y^2 > -1", "proven")])
def test_a_proof_for_a_box_does_not_cover_a_hole_in_it(extra, status):
    """Every path lands on the origin, so with the hole the true risk is 1."""
    box = ["-1 < x < 1", "-1 < y < 1"]
    changed = load(stages.synthesize(to_origin(box)), [f"sets.safe=[{', '.join([*box, extra])}]"])
    assert stages.bound(changed).bound.status == status
