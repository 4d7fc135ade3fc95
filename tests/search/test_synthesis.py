"""What the search reaches, on the published cases and on each kind of system and set."""

from dataclasses import replace

import psutil
import pytest

from shsbc.errors import InputError, NoCertificate
from shsbc.host.options import Options
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import rational
from shsbc.search.strategy import search
from tests.search.units import converted

ONE_CORE = Options(cores=1)


@pytest.mark.parametrize("case", ["case-1", "case-2", "case-3"])
def test_the_papers_cases(problem_of, proven, case):
    assert proven(problem_of(case)) <= 0.012
    assert proven(problem_of(case, "degrees.barrier=8"), target=1e-4) <= 1e-4


def test_the_papers_own_program_has_no_v(problem_of):
    outcome = search(problem_of("case-1", "feedback=continuous", "shape=single"), ONE_CORE)
    assert (rule := outcome.certificate.parts[0].rule).clock == 0 and rule.kappa1 == 0
    assert outcome.risk < rational(0.012)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("case-1", 1e-9),
        ("dosing", 0.05),
        ("drifting-walk", 0.002),
        ("ring-6", 0.025),
        ("peer/linear", 0.02),
        ("peer/duffing", 0.06),
        ("peer/stiff", 0.002),
        ("peer/room", 2e-7),
        ("peer/room-steps", 4e-8),
        ("peer/two-tanks", 1e-7),
        ("peer/three-rooms", 3e-9),
    ],
)
def test_targets(problem_of, proven, name, target):
    assert proven(problem_of(name), target=target) <= target


HEATER = {
    "states": ["T"],
    "inputs": ["P"],
    "flow": {"drift": {"T": "-0.01*(T - 290) + 0.002*P"}, "diffusion": [{"T": 0.2}]},
    "timing": {"tau": 5},
    "sets": {
        "state": {"T": [340, 360]},
        "initial": {"T": [348, 351]},
        "unsafe": {"any": [["T <= 340"], ["T >= 360"]]},
        "input": {"P": [0, 800]},
    },
    "horizon": {"time": 600},
}
STOCK = {
    "states": ["s"],
    "inputs": ["order"],
    "flow": {"drift": {"s": -10}, "diffusion": [{"s": 2}]},
    "jump": {"map": {"s": "s + order*(1 + w)"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.03}}}},
    "timing": {"tau": 1, "q1": 2, "q2": 3},
    "sets": {
        "state": {"s": [0, 150]},
        "initial": {"s": [80, 95]},
        "unsafe": ["s*(150 - s) <= 0"],
        "input": {"order": [0, 70]},
    },
    "horizon": {"time": 30},
}
DISC = {
    "states": ["x", "y"],
    "inputs": ["u", "v"],
    "jump": {
        "map": {"x": "1.2*x + 0.3*y + u + 0.05*w", "y": "1.1*y + v*(1 + 0.1*w)"},
        "noise": {"w": {"uniform": {"low": -1, "high": 1}}},
    },
    "sets": {
        "state": ["x^2 + y^2 <= 1"],
        "initial": {"x": [0.1, 0.1], "y": [0, 0]},
        "unsafe": ["x >= 0.9"],
        "input": ["u^2 + v^2 <= 1"],
    },
    "leaving": "unsafe",
    "horizon": {"steps": 20},
}
UNBOUNDED = {
    "states": ["p", "v"],
    "inputs": ["a"],
    "flow": {"drift": {"p": "v", "v": "p + a"}, "diffusion": [{"v": 0.1}]},
    "feedback": "continuous",
    "sets": {"state": {"p": [-1, 1]}, "initial": ["p^2 + v^2 <= 0.01"], "unsafe": ["p >= 1"]},
    "leaving": "stop",
    "horizon": {"time": 10},
}


@pytest.mark.parametrize(
    "spec", [HEATER, STOCK, DISC, UNBOUNDED], ids=["set point", "drift", "discs", "unbounded"]
)
def test_controllers_are_found_with_no_hint(problem_of, proven, spec):
    assert proven(problem_of(spec), target=0.01) <= 0.01


def test_a_searched_controller_stays_in_a_round_input_set(problem_of):
    laws = search(problem_of(DISC), replace(ONE_CORE, target=0.01)).controller.jump.values()
    assert 0.9 < float(sum(max(abs(end) for end in law.limits.ends) ** 2 for law in laws)) <= 1


def test_a_given_controller_is_used_as_given_and_proven_inside_its_input_set(problem_of):
    laws = ["controller.jump.u=-0.7*x", "controller.jump.v=-0.7*y"]
    problem = problem_of(DISC, *laws)
    outcome = search(problem, replace(ONE_CORE, target=0.01))
    assert outcome.controller == problem.controller and outcome.risk <= rational(0.01)
    with pytest.raises(NoCertificate, match=r"jump controller leaves the input set: at x = .* gives u = "):
        search(problem_of(DISC, *laws, "controller.jump.u=-2.4*x", "shape=single"), ONE_CORE)


def test_the_jump_controller_cancels_the_cubic(problem_of):
    (law,) = search(problem_of("case-2"), replace(ONE_CORE, target=0.01)).controller.jump.values()
    assert all(abs(1.01 * x**3 + float(evaluate(law.polynomial, {0: rational(x)}))) < 2 for x in range(-5, 8))


@pytest.mark.long
def test_a_target_raises_the_controllers_degree_to_cancel_the_dynamics(problem_of):
    spec = {
        "states": ["x"],
        "inputs": ["u"],
        "jump": {"map": {"x": "2*x^2 + u + 0.05*w"}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}},
        "sets": {"state": {"x": [-1, 1]}, "initial": {"x": [-0.6, 0.6]}, "unsafe": ["x^2 >= 1"]},
        "horizon": {"steps": 10},
    }
    outcome = search(problem_of(spec), replace(ONE_CORE, target=1e-6))
    (law,) = outcome.controller.jump.values()
    assert outcome.risk <= rational(1e-6)
    # All of 2x² need not be cancelled, and the gentlest law that meets the target is kept.
    assert -2.3 <= float(law.polynomial[2, 0, 0]) <= -0.5


def test_a_single_barrier_may_grow_in_one_move_and_shrink_in_the_other(problem_of):
    spec = {
        "states": ["x"],
        "flow": {"drift": {"x": "0.3*x"}, "diffusion": [{"x": 0.05}]},
        "jump": {"map": {"x": "0.3*x"}},
        "timing": {"tau": 0.5, "q1": 1, "q2": 2},
        "sets": {"state": {"x": [-1, 1]}, "initial": {"x": [-0.1, 0.1]}, "unsafe": ["x^2 >= 1"]},
        "horizon": {"steps": 60},
        "shape": "single",
        "degrees": {"barrier": 4},
    }
    outcome = search(problem_of(spec), ONE_CORE)
    assert (rule := outcome.certificate.parts[0].rule).kappa1 < 0 and rule.kappa2 < 1
    assert outcome.risk < rational(0.05)


@pytest.mark.long
@pytest.mark.parametrize(
    "spec", ["case-3", "peer/duffing", "peer/room-steps", STOCK | {"degrees": {"barrier": 4}}]
)
def test_units_origin_and_order_do_not_matter(problem_of, proven, spec):
    problem = problem_of(spec)
    risk = proven(problem)
    assert risk < 0.05
    for change in [(1000, 7, 1), (0.001, -1000, 30)]:
        assert risk / 2 <= proven(converted(problem, *change)) <= 2 * risk


def test_the_result_does_not_depend_on_the_cores_and_leaves_no_process(problem_of):
    problem = problem_of("case-3", "feedback=continuous")
    before = psutil.Process().children()
    assert search(problem, ONE_CORE).risk == search(problem, Options(cores=2)).risk
    assert psutil.Process().children() == before


def test_ctrl_c_keeps_the_best_proof(problem_of):
    def interrupt(progress):
        if progress.best_risk is not None and progress.best_risk < 1e-3:
            raise KeyboardInterrupt

    outcome = search(problem_of("case-1"), Options(target=1e-200, cores=1, report=interrupt))
    assert outcome.ended == "interrupted" and rational(1e-200) < outcome.risk < rational(1e-3)


def test_no_time_gives_no_certificate(problem_of):
    outcome = search(problem_of("case-1"), Options(time_limit=0, cores=1))
    assert (outcome.ended, outcome.certificate) == ("time", None)


def test_a_program_too_big_for_memory_is_refused_with_a_degree_that_fits(problem_of):
    with pytest.raises(InputError, match=r"GB.*degrees\.barrier=(4|6|8|10)\b"):
        search(problem_of("ring-6", "degrees.barrier=24"), ONE_CORE)


def test_an_unknown_solver_is_refused(problem_of):
    with pytest.raises(InputError, match="cvxopt"):
        search(problem_of("case-1"), Options(solver="nonesuch"))
