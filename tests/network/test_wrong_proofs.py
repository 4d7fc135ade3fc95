"""Right proofs for networks, each beside a twin that the checker must refuse."""

from math import exp

import pytest
from pytest import approx

from shsbc.model.box import Interval
from shsbc.model.rational import ONE, ZERO
from shsbc.model.rational import rational as q
from shsbc.model.sets import Cell
from shsbc.proof.kinds import FAILURES
from shsbc.proof.network.cell import cell_problem
from shsbc.proof.network.certificate import Group, NetworkCertificate, Terms
from shsbc.proof.network.check import check_network
from shsbc.proof.rules.exponential import ExponentialBarrier
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.system.automaton import Failure
from tests.proof.by_hand import certified, designed, part, posed, refusals

PAIR = {"cells": 2, "graph": "line", "coupling": {"c": {"mean": "other.x"}}}
BAD_LOAN = ["a loan must not be negative, nor above 1 in a jump"]


def outcome(problem, rule, values, loan, group):
    """With a part for each side of [−1, 1]. `values` gives those for y ≥ 1, where y is x or −x."""
    terms, x = Terms({0: Interval(-ONE, ONE)}, loan), problem.variables.variable(0)
    cell = cell_problem(problem, terms, group)
    design = designed(cell, 1 + x, 1 - x)
    parts = (
        part(cell, design, rule, values(y), [Failure(FAILURES, Cell.of(x.context(), [y - 1]))], alone=False)
        for y in (x, -x)
    )
    verdict = check_network(problem, NetworkCertificate.of(terms, [group], [certified(cell, design, *parts)]))
    return float(verdict.risk(problem)) if verdict.passed else refusals(verdict)


def borrowing(key, gain, loan, **network):
    """Each cell is pulled to its neighbours with that gain. W = ±20x gives e^−18 for a side of one cell."""
    pull = f"({gain})*(c - x)"
    moves = {
        "flow": {"flow": {"drift": {"x": pull}}, "horizon": {"time": 3}},
        "jump": {"jump": {"map": {"x": f"x + {pull}"}}, "horizon": {"steps": 3}},
    }
    sets = {"safe": {"x": [-1, 1]}, "initial": {"x": [-0.1, 0.1]}}
    problem, _ = posed(network=PAIR | network, sets=sets, **moves[key])
    return outcome(
        problem, ExponentialBarrier(), lambda y: {"B0": 20 * y, "alpha": 2, "eta": 20}, q(loan), Group()
    )


def test_a_loan_above_1_in_a_jump_is_refused():
    """With a gain of 2 the condition holds exactly, yet ±0.1 goes to ∓0.3, ±0.9 and ∓2.7."""
    assert borrowing("jump", 1, 1) == approx(4 * exp(-18), rel=1e-9, abs=0)
    assert borrowing("jump", 2, 2) == BAD_LOAN


@pytest.mark.parametrize("key", ["flow", "jump"])
def test_a_negative_loan_is_refused(key):
    """The condition holds exactly, and the cells fly apart from ±0.1."""
    assert borrowing(key, -1, -1) == BAD_LOAN


@pytest.mark.parametrize(("key", "label"), [("flow", "flow generator #0"), ("jump", "jump 0 #0")])
def test_a_cell_lends_as_much_as_it_borrows(key, label):
    """A loan that is not the gain overstates the pull, towards a neighbour on one side or the other."""
    assert borrowing(key, 0.5, "0.5") == approx(4 * exp(-18), rel=1e-9, abs=0)
    assert borrowing(key, 0.5, "0.501") == borrowing(key, 0.5, "0.499") == [label]


def test_the_hub_of_a_star_counts_once_for_each_leaf():
    """The weights are 4, 1, 1, 1 and 1, and each cell has two sides."""
    assert borrowing("flow", 20, 20, cells=5, graph="star") == approx(2 * (4 + 4) * exp(-18), rel=1e-9, abs=0)


def settling(step, group, **network):
    """The proof says that each step lands within [−0.5, 0.5]. `group` makes its group from the problem."""
    problem, _ = posed(
        network=PAIR | network,
        jump={"map": {"x": step}},
        sets={"safe": {"x": [-1, 1]}, "initial": {"x": 0.5}},
        horizon={"steps": 1},
    )
    return outcome(problem, SureBarrier(kappa2=ZERO), lambda y: {"B0": 2 * y - 1}, ZERO, group(problem))


def test_the_groups_must_hold_the_parameters_of_every_cell():
    def with_middle(k, most):
        def group(problem):
            return Group(dict.fromkeys(problem.network.parameters, Interval(ZERO, q(most))))

        return settling("k + 0.1*c", group, cells=3, parameters={"k": [0, k, 0.4]})

    assert with_middle(0.2, "0.4") == 0
    assert with_middle(1, "0.4") == ["cell 2 is in none of the proof's groups"]
    assert with_middle(1, "1") == ["jump 0 #0"]


def test_the_groups_must_hold_the_weight_of_every_cell():
    """The hub of a star with 5 leaves lands at 1.25."""

    def star(cells, most):
        group, coupling = Group(weight=Interval(ONE, q(most))), {"c": {"sum": "other.x"}}
        return settling("0.5*c", lambda _: group, cells=cells, graph="star", coupling=coupling)

    assert star(2, 1) == 0
    assert star(6, 1) == ["cell 1 is in none of the proof's groups"]
    assert star(6, 5) == ["jump 0 #0"]
