"""Walls, impacts, friction, roots and seams: the shipped problems, and traps beside them."""

import json

import pytest

from shsbc import NoCertificate, load, stages
from shsbc.stages.checking import verdict
from tests.search.conftest import SPECS

TWO_MASSES = {
    "states": ["x", "v", "y", "w"],
    "flow": {"drift": {"x": "v", "v": "-2*x + y - v/10", "y": "w", "w": "(x - y)/3"}},
    "switches": [{"when": ["x >= 0.1", "v >= 0"], "set": {"v": "-v/2"}}],
    "sets": {"initial": {"x": 0, "v": [-1, 1], "y": 0, "w": 0}, "unsafe": ["w >= 1"]},
    "horizon": {"time": 100},
}


def found(name, *overrides, target=None):
    source = load(SPECS / f"contact/{name}.yaml" if isinstance(name, str) else name, overrides)
    return stages.bound(
        json.loads(stages.synthesize(source, target=target, cores=1, time_limit=120).to_json())
    )


@pytest.mark.parametrize("name", ["ball", "ball-at-rest", "dry-tank"])
def test_an_energy_that_never_grows_gives_no_risk(name):
    assert found(name).bound.risk == 0


def test_the_claim_says_how_a_ball_may_go_on():
    result = found("ball")
    assert "pile up" in verdict(result.problem, result.certificate.proof).caveats[0]


@pytest.mark.parametrize("name", ["friction", "heading", "heading-by-switches"])
def test_a_tube_slides_and_crosses_a_seam(name):
    assert 0 < found(name, "family=tube", target=1e-12).bound.risk <= 1e-12


def test_an_end_stop():
    assert 0 < found("end-stop", "family=exponential", target=1e-12).bound.risk <= 1e-12


def test_a_reflected_queue_is_bounded_just_above_its_risk():
    assert 0.0437 < found("queue", target=0.06).bound.risk <= 0.06


@pytest.mark.long
def test_a_ball_that_gains_energy(problem_of, unproven):
    gaining = "switches=[{when: [h <= 0, v <= 0], set: {v: -1.3*v}}]"
    assert unproven(problem_of("contact/ball", gaining), problem_of("contact/ball"), work=1.0)


def test_a_wall_that_pushes_paths_into_the_unsafe_set(problem_of, unproven):
    """Without the wall's push, the sum of the states would stay as it is."""
    spec = {
        "states": ["q", "y"],
        "flow": {"drift": {"q": -1, "y": 1}},
        "sets": {"initial": {"q": 1, "y": 0}, "unsafe": ["q + y >= 2"]},
        "horizon": {"time": 3},
    }
    walled = spec | {"switches": [{"when": ["q <= 0"], "set": {"q": 0}}]}
    assert unproven(problem_of(walled), problem_of(spec), work=1.0)


@pytest.mark.long
def test_a_slide_into_the_unsafe_set(problem_of, unproven):
    """Only on the edge, where the sign is 0, does the second state move."""
    spec = {
        "states": ["v", "y"],
        "flow": {"drift": {"v": "-sign(v)", "y": "1 - sign(v)^2"}},
        "sets": {"initial": {"v": 1, "y": 0}, "unsafe": ["y >= 1"]},
        "horizon": {"time": 3},
    }
    assert unproven(problem_of(spec), problem_of(spec, "flow.drift.y=0"), work=1.0)


@pytest.mark.parametrize("name", ["heading", "heading-by-switches"])
def test_a_way_to_fail_across_the_seam(problem_of, unproven, name):
    """Paths settle at 3.6, which is −2.68 and unsafe."""
    trap = problem_of(
        f"contact/{name}",
        "family=tube",
        "flow.drift.heading=-2*sin(heading - 3.6)",
        "sets.unsafe={heading: [-2.8, 2]}",
    )
    assert unproven(trap, problem_of(f"contact/{name}", "family=tube"), work=1.0)


def test_a_law_that_jumps_at_the_seam_is_not_continued(problem_of, unproven):
    """Past the seam this drift is about 2, and would be −0.1 if the heading went on."""
    trap = problem_of("contact/heading", "family=tube", "flow.drift.heading=3.1 - heading")
    assert unproven(trap, problem_of("contact/heading", "family=tube"), work=1.0)


def test_a_pile_up_shows_no_arrival():
    with pytest.raises(NoCertificate, match="catches the path"):
        found("ball", "sets.goal={h: [1.5, 1.9]}")


def test_two_masses_share_their_energy():
    assert found(TWO_MASSES).bound.risk == 0
