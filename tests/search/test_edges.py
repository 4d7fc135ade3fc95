"""Problems at the edges of what the search takes: it must give a proof, or an error that names the cause."""

import numpy as np
import pytest
from scipy.stats import norm

from shsbc import InputError
from shsbc.host.options import Options
from shsbc.search.design.safe_box import survey
from shsbc.search.strategy import search

PLAIN = {
    "states": ["x"],
    "jump": {"map": {"x": "0.5*x + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.3}}}},
    "sets": {"safe": {"x": [-1, 1]}, "initial": {"x": 0.3}},
    "horizon": {"steps": 5},
    "degrees": {"barrier": 2},
    "shape": "single",
}
MODES = {"modes": {"m": {"lo": 0, "hi": 1}}, "switches": [{"probability": 0.3, "set": {"m": "1 - m"}}]}
GOAL = {"sets": PLAIN["sets"] | {"goal": {"x": [0.5, 1]}}}


def test_a_region_holds_the_start_even_if_tuning_turns_it_inside_out(problem_of):
    low, high = survey(problem_of(PLAIN)).confine(np.array([[0.9], [-0.9]]))[:, 0]
    assert low < 0.3 < high


def test_input_sets_of_two_modes_need_not_meet(problem_of, proven):
    allowed = {"any": [{"m": "lo", "u": [0.05, 0.2]}, {"m": "hi", "u": [-0.2, -0.05]}]}
    spec = PLAIN | MODES | {"inputs": ["u"], "sensors": {"x": {}, "m": {}}}
    spec |= {"sets": PLAIN["sets"] | {"input": allowed}, "controller": {"jump": {"u": "0.1 - 0.2*m"}}}
    assert norm.sf(0.95 / 0.3) < proven(problem_of(spec, "jump.map.x=0.5*x + u + w")) < 1


@pytest.mark.parametrize("rest", [0, 0.1])
@pytest.mark.parametrize("keys", [{}, MODES], ids=["plain", "modes"])
def test_an_equilibrium_for_every_value_of_a_parameter_is_used(problem_of, proven, keys, rest):
    """(x − rest)² falls on average, and is the best quadratic that is even about the equilibrium."""
    spec = PLAIN | keys | {"horizon": "forever", "parameters": {"a": {"between": [0.2, 0.5]}}}
    spec["sets"] = {"safe": {"x": [rest - 1, rest + 1]}, "initial": {"x": round(rest + 0.3, 1)}}
    problem = problem_of(spec, f"jump.map.x={rest} + (a + w)*(x - {rest})")
    assert proven(problem) == pytest.approx(0.09, rel=0.02)


@pytest.mark.parametrize("keys", [MODES, GOAL, MODES | GOAL], ids=["modes", "goal", "both"])
def test_an_undefined_term_is_named_with_a_point(problem_of, keys):
    problem = problem_of(PLAIN | keys, "jump.map.x=0.5*x + 0.01*log(x + 0.5) + w")
    with pytest.raises(InputError, match=r"log\(0.5 \+ x\) is undefined .* x = -(1|0\.[5-9])"):
        search(problem, Options(cores=1))


def test_a_term_that_is_undefined_in_one_mode_only_is_named(problem_of):
    problem = problem_of(PLAIN | MODES, "jump.map.x=0.5*x + 0.01*log(x + 2 - 1.5*m) + w")
    with pytest.raises(InputError, match=r"log\(.* is undefined .* x = -(1|0\.[5-9])"):
        search(problem, Options(cores=1))
