"""The checker: witnesses on cells, and the premises of a design."""

import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc import load
from shsbc.model.box import Interval
from shsbc.model.controller import Controller
from shsbc.model.polynomial import Variables, evaluate
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Frame, Squares
from shsbc.proof.chart import Chart
from shsbc.proof.check import check, design_faults
from shsbc.proof.witness import shows_nonnegative

RING = Variables(("x", "y")).ring
X, Y = RING.gens()
FRAME = Frame({0: ZERO, 1: ZERO}, {0: ONE, 1: ONE})
PLANE = Chart.of(Cell.of(RING), FRAME, range(2))
STRIP = Chart.of(Cell.of(RING, [1 + X, 1 - X]), FRAME, range(2))
GRID = [dict(enumerate(point)) for point in product([Rational(k, 2) for k in range(-8, 9)], repeat=2)]


def test_a_sum_of_squares_is_accepted_and_a_hair_less_is_not():
    square = (Squares((), 1, 1, ((2, -4, 6),)),)
    assert shows_nonnegative((1 - 2 * X + 3 * Y) ** 2, PLANE, square)
    assert not shows_nonnegative((1 - 2 * X + 3 * Y) ** 2 - Rational(1, 10**60), PLANE, square)


def test_a_multiplier_counts_only_on_its_cell():
    witness = (Squares((0, 1), 1, 0, ((0, 0, 1),)),)
    assert shows_nonnegative((1 - X**2) * Y**2, STRIP, witness)
    assert not shows_nonnegative((1 - X**2) * Y**2, PLANE, witness)


def test_only_a_confined_variable_may_lean_on_the_constant():
    assert shows_nonnegative(1 - X**3, STRIP, ())
    assert not shows_nonnegative(10**9 - Y**2, STRIP, ())
    assert not shows_nonnegative(10**9 + X * Y**2, STRIP, ())


ends = st.none() | st.integers(-3, 3).map(Rational)
exponents = st.tuples(st.integers(0, 4), st.integers(0, 4))


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.dictionaries(exponents, st.integers(-2, 2), max_size=3),
    st.integers(0, 4),
    st.lists(ends, min_size=4, max_size=4),
    st.integers(-1, 1),
)
def test_whatever_is_accepted_is_nonnegative(noise, padding, sides, centre):
    polynomial = RING.from_dict(noise) + padding * (1 + X**2 + Y**2 + X**2 * Y**2 + Y**4)
    cell = Cell.of(RING, box={0: Interval(*sides[:2]), 1: Interval(*sides[2:])})
    chart = Chart.of(cell, Frame({0: Rational(centre), 1: ZERO}, {0: Rational(2), 1: ONE}), range(2))
    values = [evaluate(polynomial, point) for point in GRID if point in cell]
    assert min(values, default=0) >= 0 or not shows_nonnegative(polynomial, chart, ())


@pytest.fixture(scope="module")
def held():
    artifact = load(Path(__file__).parents[1] / "fixtures" / "hybrid.json")
    assert artifact.problem.held_inputs
    return artifact.problem, artifact.certificate.proof


BROKEN_PREMISES = {
    "η is 0": lambda d: {"eta": ZERO},
    "a level above η": lambda d: {"level": 2 * d.eta},
    "a negative κ": lambda d: {"kappa2": -ONE},
    "no V for a held input": lambda d: {"clock": 0, "kappa1": ZERO},
    "no U": lambda d: {"held": {}},
    "an empty U": lambda d: {"held": dict.fromkeys(d.held, Interval(ONE, ZERO))},
    "an input pinned by the frame": lambda d: {
        "frame": Frame(d.frame.centre, {**d.frame.scale, **dict.fromkeys(d.held, ZERO)})
    },
    "an unbounded region": lambda d: {"region": Set((Cell.of(d.region.cells[0].ring),))},
    "no controller": lambda d: {"controller": Controller()},
    "too many barriers": lambda d: {"barriers": 99},
}


@pytest.mark.parametrize("change", BROKEN_PREMISES.values(), ids=BROKEN_PREMISES)
def test_a_broken_premise_is_a_fault(held, change):
    problem, proof = held
    assert not list(design_faults(problem, proof.design))
    assert list(design_faults(problem, replace(proof.design, **change(proof.design))))


def test_each_witness_is_required(held):
    problem, proof = held
    assert check(problem, proof).passed
    for label in proof.witnesses:
        rest = {key: witness for key, witness in proof.witnesses.items() if key != label}
        assert [
            label in fault.reason for fault in check(problem, replace(proof, witnesses=rest)).failures
        ] == [True]


def test_u_must_hold_the_controllers_values(held):
    problem, proof = held
    small = {i: Interval(side.centre, side.high) for i, side in proof.design.held.items()}
    verdict = check(problem, replace(proof, design=replace(proof.design, held=small)))
    assert any(" held " in fault.reason for fault in verdict.failures)


def test_the_checker_imports_no_solver_and_no_floating_point_library():
    code = "import sys, shsbc.proof.check, shsbc.proof.bound; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "shsbc.proof.witness" in loaded
    assert not {"numpy", "scipy", "cvxopt", "picos", "shsbc.search"}.intersection(loaded)
