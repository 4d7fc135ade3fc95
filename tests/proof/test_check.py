"""The checker: witnesses on cells, and the premises of a design."""

import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc import load, stages
from shsbc.model.box import Interval
from shsbc.model.controller import Controller
from shsbc.model.polynomial import Variables, evaluate
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.check import check
from shsbc.proof.system.schedule import Phases
from shsbc.proof.witness.putinar import Chart, Squares, Witness, shows_nonnegative
from shsbc.sos.chart import Frame, chart_of

RING = Variables(("x", "y")).ring
X, Y = RING.gens()
PLANE, STRIP = Cell.of(RING), Cell.of(RING, [1 + X, 1 - X])
ON_STRIP = Chart({0: ZERO}, {0: ONE}, frozenset([0]), (1 + X, 1 - X))
LINEAR = ((), (0,), (1,))
GRID = [dict(enumerate(point)) for point in product([Rational(k, 2) for k in range(-8, 9)], repeat=2)]


def test_a_sum_of_squares_is_accepted_and_a_hair_less_is_not():
    square = Witness(squares=(Squares((), LINEAR, 1, ((2, -4, 6),)),))
    assert shows_nonnegative((1 - 2 * X + 3 * Y) ** 2, PLANE, square)
    assert not shows_nonnegative((1 - 2 * X + 3 * Y) ** 2 - Rational(1, 10**60), PLANE, square)


def test_a_multiplier_counts_only_on_its_cell():
    witness = Witness(replace(ON_STRIP, confined=frozenset()), (Squares((0, 1), LINEAR, 0, ((0, 0, 1),)),))
    assert shows_nonnegative((1 - X**2) * Y**2, STRIP, witness)
    assert not shows_nonnegative((1 - X**2) * Y**2, PLANE, witness)


def test_only_a_confined_variable_may_lean_on_the_constant():
    assert shows_nonnegative(Y**2 + X * Y + 1, STRIP, Witness(ON_STRIP))
    assert not shows_nonnegative(10**9 - Y**2, STRIP, Witness(ON_STRIP))
    assert not shows_nonnegative(10**9 + X * Y**2, STRIP, Witness(ON_STRIP))


@pytest.mark.parametrize(
    "chart",
    [
        Chart({0: ZERO}, {0: Rational(1, 4)}, frozenset([0])),
        Chart({0: ZERO}, {0: ZERO}),
        Chart({0: ZERO}, {0: Rational(-1, 4)}, frozenset([0])),
        Chart(confined=frozenset([0])),
    ],
    ids=["too narrow", "pinned", "a negative scale", "confined with no scale"],
)
def test_a_chart_cannot_shrink_the_cell(chart):
    assert not shows_nonnegative(Y**2 + 1 - X**2, Cell.of(RING, [2 + X, 2 - X]), Witness(chart))


def test_any_multiple_of_an_equality_counts_but_not_of_an_inequality():
    h = X**2 + Y**2 - 1
    witness = Witness(Chart(equalities=(h,)), multiples=(X * Y,))
    assert shows_nonnegative(X * Y * h, Cell.of(RING, [h, -h]), witness)
    assert not any(shows_nonnegative(X * Y * h, Cell.of(RING, [g]), witness) for g in (h, -h))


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
    chart = chart_of(cell, Frame({0: Rational(centre), 1: ZERO}, {0: Rational(2), 1: ONE}), range(2))
    values = [evaluate(polynomial, point) for point in GRID if point in cell]
    assert min(values, default=0) >= 0 or not shows_nonnegative(polynomial, cell, Witness(chart))


@pytest.fixture(scope="module")
def held():
    artifact = load(Path(__file__).parents[1] / "fixtures" / "hybrid.json")
    assert artifact.problem.held_inputs
    return artifact.problem, artifact.certificate.proof


def with_part(proof, **changes):
    return replace(proof, parts=(replace(proof.parts[0], **changes),))


def with_rule(proof, **changes):
    return with_part(proof, rule=replace(proof.parts[0].rule, **changes))


def with_design(proof, **changes):
    return replace(proof, design=replace(proof.design, **changes))


def halved(cells):
    return tuple(cell.where(cell.ring.gen(0) - cell.hull[0].centre) for cell in cells)


BROKEN_PREMISES = {
    "η is 0": lambda p: with_rule(p, eta=ZERO),
    "a level above η": lambda p: with_rule(p, level=Rational(2)),
    "a negative κ": lambda p: with_rule(p, kappa2=-ONE),
    "no V for a held input": lambda p: with_rule(p, clock=0, kappa1=ZERO),
    "no U": lambda p: with_design(p, held={}),
    "an empty U": lambda p: with_design(p, held=dict.fromkeys(p.design.held, Interval(ONE, ZERO))),
    "a region that the cells do not cover": lambda p: with_design(
        p, region=Set((Cell.of(p.design.running[0].ring),))
    ),
    "half of S": lambda p: with_design(p, running=halved(p.design.running)),
    "half of S in a part": lambda p: with_part(p, running=halved(p.design.running)),
    "S for one value of the input": lambda p: with_design(
        p, running=tuple(cell.where(cell.ring.gen(1)) for cell in p.design.running)
    ),
    "no controller": lambda p: with_design(p, controller=Controller()),
    "too many barriers": lambda p: with_part(p, phases=Phases(time=10**6)),
    "no failure set": lambda p: with_part(p, failures=()),
    "no part": lambda p: replace(p, parts=()),
    "two lone parts": lambda p: replace(p, parts=p.parts * 2),
    "a barrier of the input": lambda p: with_part(p, states=(0, 1)),
    "a barrier of states whose motion is left out": lambda p: with_part(p, states=()),
}


@pytest.mark.parametrize("change", BROKEN_PREMISES.values(), ids=BROKEN_PREMISES)
def test_a_broken_premise_is_a_fault(held, change):
    problem, proof = held
    verdict = check(problem, change(proof))
    assert verdict.failures and not verdict.kinds and not verdict.constants


def test_each_witness_is_required(held):
    problem, proof = held
    assert check(problem, proof).passed
    for label in (*proof.witnesses, *proof.parts[0].witnesses):
        shared, own = (
            {k: w for k, w in of.witnesses.items() if k != label} for of in (proof, proof.parts[0])
        )
        failures = check(problem, replace(with_part(proof, witnesses=own), witnesses=shared)).failures
        assert [label in fault.reason for fault in failures] == [True]


def test_u_must_hold_the_controllers_values(held):
    problem, proof = held
    small = {i: Interval(side.centre, side.high) for i, side in proof.design.held.items()}
    assert any("'held " in fault.reason for fault in check(problem, with_design(proof, held=small)).failures)


def test_checked_values_cannot_be_changed():
    artifact = load(Path(__file__).parents[1] / "fixtures" / "hybrid.json")
    part = artifact.certificate.proof.parts[0]
    for mapping in (part.values, part.witnesses, artifact.controller.flow, artifact.region.cells[0].box):
        with pytest.raises(TypeError):
            mapping[next(iter(mapping))] = None
    for value in part.values.values():
        value.imul(0)
    assert stages.bound(artifact).bound.status == "refuted"


def test_the_checker_imports_no_solver_and_no_floating_point_library():
    code = "import sys, shsbc.proof.check, shsbc.proof.bound; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "shsbc.proof.witness.putinar" in loaded
    assert not {"numpy", "scipy", "cvxopt", "picos", "shsbc.search", "shsbc.sos"}.intersection(loaded)
