"""Couplings with functions, and terms that are undefined between the cells' parameters or states."""

import json
from math import e, log, sqrt

import pytest
from scipy.stats import norm

from shsbc import InputError, Status, load, stages
from shsbc.model.box import Interval
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import rational
from shsbc.proof.network.cell import cell_problem
from shsbc.proof.network.certificate import Group, Terms

LINE = {
    "states": ["x"],
    "network": {"cells": 3, "graph": "line", "coupling": {"c": {"mean": "other.x"}}},
    "jump": {"noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}},
    "sets": {"safe": {"x": [-1, 1]}, "initial": {"x": 0.3}},
    "horizon": {"steps": 5},
    "degrees": {"barrier": 2},
    "shape": "single",
}


def line(jump, **network):
    return LINE | {"jump": LINE["jump"] | {"map": {"x": jump}}, "network": LINE["network"] | network}


def test_cells_on_both_sides_of_a_pole_are_proven(proved):
    found = proved(line("0.2*x/k + 0.1*c + w", parameters={"k": [-1, 2, 0.5]}))
    assert norm.sf(10) < found.bound.risk < 1


def test_a_cell_at_the_pole_is_refused(proved):
    with pytest.raises(InputError, match=r"k\^\(-1\) is undefined"):
        proved(line("0.2*x/k + 0.1*c + w", parameters={"k": [-1, 0, 0.5]}))


def test_an_undefined_term_is_named_with_a_point(proved):
    spec = line("0.5*x + 0.01*log(x + 0.5) + 0.1*c + w") | {"sets": LINE["sets"] | {"initial": {"x": -0.5}}}
    with pytest.raises(InputError, match=r"log\(0.5 \+ x\) is undefined .* x = -"):
        proved(spec)


def second_coupling(term):
    """The interval of a coupling that cannot share the neighbour of the first, on the fence [−1, 2]."""
    problem = load(line("a + b + w", coupling={"a": {"mean": "other.x^2"}, "b": {"mean": term}})).problem
    cell = cell_problem(problem, Terms({0: Interval(rational(-1), rational(2))}), Group())
    return [float(end) for end in cell.disturbances[problem.variables.names.index("b")].interval.ends]


@pytest.mark.parametrize(
    ("term", "low", "high"),
    [
        ("abs(other.x)", 0, 2),
        ("abs(other.x - 4)", 2, 5),
        ("abs(other.x - x)", 0, 3),
        ("min(other.x, 0.5)", -1, 0.5),
        ("max(other.x, 0.5)", 0.5, 2),
        ("exp(other.x)", 1 / e, e**2),
        ("exp(-1e9*(other.x + 2))", 0, 0),
        ("log(other.x + 3)", log(2), log(5)),
        ("sqrt(abs(other.x))", 0, sqrt(2)),
    ],
)
def test_a_coupling_of_its_own_has_an_interval_that_holds_it(term, low, high):
    found, slack = second_coupling(term), (high - low) / 2 + 1e-9
    assert low - slack <= found[0] <= low and high <= found[1] <= high + slack


def kinked(limit):
    """The middle cell has z = 1 if its neighbours drew opposite signs, which has a chance of 0.02."""
    draw = {"discrete": {"values": [-1, 0, 1], "probabilities": [0.1, 0.8, 0.1]}}
    couplings = {"a": {"mean": "other.x"}, "b": {"mean": "abs(other.x)"}}
    return {
        "states": ["x", "z"],
        "network": LINE["network"] | {"coupling": couplings},
        "jump": {"map": {"x": "w", "z": "b - abs(a)"}, "noise": {"w": draw}},
        "sets": {"initial": {"x": 0, "z": 0}, "safe": {"x": [-1.1, 1.1], "z": [-2, limit]}},
        "horizon": {"steps": 2},
    }


@pytest.mark.long
def test_a_cell_that_is_safe_by_the_tie_between_two_couplings_is_proven(proved):
    assert 0.02 < proved(kinked(0.9), 0.9).bound.risk <= 0.9


def test_a_proof_for_a_kink_does_not_serve_where_neighbours_differ_too_much(proved):
    twin = proved(kinked(1.5))
    assert twin.bound.risk == 0
    trap = load(json.loads(twin.to_json()), ["sets.safe.z=[-2, 0.9]"])
    assert stages.verify(trap).verification.status is Status.REFUTED


@pytest.mark.parametrize("neighbours", [(-0.5, 1.1), (-0.5, -0.5), (0, 0), (0, 1.1), (-0.25, 0.25)])
def test_the_chord_of_a_kink_allows_for_any_neighbours(neighbours):
    """Across the fence [−0.5, 1.1], the chord of |y| has a slope of 0.375, and is 0.6875 at 0."""
    problem = load(kinked(0.9), ["jump.map.z=b", "jump.map.x=a"]).problem
    cell = cell_problem(problem, Terms({0: Interval(rational(-0.5), rational(1.1))}), Group())
    b, y = problem.variables.names.index("b"), problem.variables.other_indices[0]
    mean = rational(sum(neighbours) / 2)
    low, high = (evaluate(cell.jump.map[1], {y: mean, b: end}) for end in cell.disturbances[b].interval.ends)
    assert low <= rational(sum(map(abs, neighbours)) / 2) <= high
    assert float(high) < 0.375 * float(mean) + 0.75


def test_a_coupling_that_is_undefined_on_the_fence_is_refused():
    with pytest.raises(InputError, match=r"`b` has log\(.*not shown to be defined"):
        second_coupling("log(other.x)")
