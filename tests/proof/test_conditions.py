"""The pieces of the argument that no solver touches: the covers, the moves in time, and the clock."""

from itertools import product
from math import comb

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design, Part
from shsbc.proof.kinds import names_of
from shsbc.proof.lower.cases import resolved, saturation
from shsbc.proof.lower.lowering import lower
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.cover import covered
from shsbc.proof.system.schedule import Phases
from shsbc.search.design.cells import failure_cells, outermost, running_cells, two_sided
from shsbc.spec import load_spec

PLANE = {
    "states": ["x", "y"],
    "inputs": ["u", "v"],
    "flow": {"drift": {"x": "u - x*y", "y": "v"}, "diffusion": [{"x": "y"}]},
    "timing": {"tau": 0.5},
    "sets": {
        "state": {"x": [-3, 3], "y": [-3, 3]},
        "initial": {"x": [0, 0], "y": [0, 0]},
        "unsafe": {"any": [{"x": [1, 2], "y": [1, 2]}, ["(x + 2)^2 + y^2 <= 1"], ["y <= -3"]]},
    },
    "horizon": {"steps": 7},
}
GRID = [dict(enumerate(point)) for point in product([Rational(k, 2) for k in range(-9, 10)], repeat=2)]


def design_for(problem, carve=True):
    x, y, *_ = problem.variables.ring.gens()
    unit = Interval(-ONE, ONE)
    controller = Controller({2: Law(x - y, unit), 3: Law(x * y, Interval(low=ZERO))})
    region = Set.from_box(
        x.context(), {0: Interval(Rational(-3), Rational(2)), 1: Interval(Rational(-3), Rational(3))}
    )
    running = running_cells(problem, region, carve)
    return Design(controller, region, running, {2: unit, 3: Interval(ZERO, Rational(9))})


@pytest.mark.parametrize("leaving", ["allowed", "unsafe", "stop"])
@pytest.mark.parametrize(("carve", "merge"), [(True, True), (False, True), (True, False)])
def test_every_point_is_running_failed_or_stopped(leaving, carve, merge):
    problem = load_spec(PLANE | {"leaving": leaving}).problem
    design = design_for(problem, carve)
    running, failures = design.running, failure_cells(problem, design.region)
    failures = two_sided(problem, outermost(failures)) if merge else failures
    assert covered(design.region.cells, running, problem.sets.unsafe.cells)
    for point in GRID:
        names = {name for failure in failures if point in failure.cell for name in names_of(failure.kinds)}
        if point in problem.sets.unsafe:
            assert "unsafe" in names
        elif point in design.region:
            assert any(point in cell for cell in running)
        elif leaving != "stop" or point in problem.sets.state:
            assert "exit" in names


def test_saturation_pieces_cover_and_agree_with_the_clipped_laws():
    problem = load_spec(PLANE).problem
    design = design_for(problem)
    pieces = resolved(design.region.cells, [2, 3], saturation(design.controller.flow))
    for point in (point for point in GRID if point in design.region):
        x, y = point.values()
        found = {
            (evaluate(p.motion[2], point), evaluate(p.motion[3], point)) for p in pieces if point in p.cell
        }
        assert found == {(min(max(x - y, -ONE), ONE), max(x * y, ZERO))}


@pytest.mark.parametrize("d", range(7))
def test_moves_in_time_add_up_to_each_step(d):
    """Weighted by the basis for T − 1 steps, sources give B(·, t) and targets give B(·, t + 1)."""
    problem, steps = load_spec(PLANE).problem, 7

    def weight(i, t, total):
        return Rational(comb(t, i) * comb(total - t, d - i), comb(total, d))

    listed = Phases(time=d).periods(problem)
    for t, i in product(range(steps), range(d + 1)):
        shares = [weight(move.index, t, steps - 1) for move in listed]
        for side, time in (("source", t), ("target", t + 1)):
            mixed = sum(
                share * getattr(move, side).get(i, ZERO) for share, move in zip(shares, listed, strict=True)
            )
            assert mixed == weight(i, time, steps)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_decrease_conditions_are_the_bernstein_coefficients_of_the_drift_of_v(d):
    problem = load_spec(PLANE).problem
    rule = PolynomialBarrier(clock=d)
    automaton = lower(problem, design_for(problem, carve=False), Part("all", rule, (0, 1), ()))
    x, y, u, v = problem.variables.ring.gens()
    values = {
        name: (k + 1) * x**2 * y + k * k * y**2 + (u * x - k * v) * (len(own.variables) > 2)
        for k, (name, own) in enumerate(rule.unknowns(automaton).items())
    }
    coefficients = [*(values[f"V0.{i}"] for i in range(d)), values["B0"]]
    stated = {c.label: c.polynomial(values) for c in rule.obligations(automaton)}
    s = Rational(2, 7)
    basis = [comb(d, i) * s**i * (1 - s) ** (d - i) for i in range(d + 1)]
    slopes = [b * (i / s - (d - i) / (1 - s)) for i, b in enumerate(basis)]
    expected = sum(
        -slope * c - b * problem.flow.generator(c) / 2
        for slope, b, c in zip(slopes, basis, coefficients, strict=True)
    )
    assert sum(b * stated[f"flow 0 decrease {i} #0"] for i, b in enumerate(basis)) == expected


RING = load_spec(PLANE).problem.variables.ring
small = st.integers(-3, 3)
cells = st.builds(
    lambda cuts: Cell.of(RING, [a * RING.gen(0) + b * RING.gen(1) ** power + c for a, b, c, power in cuts]),
    st.lists(st.tuples(st.integers(-1, 1), st.integers(-1, 1), small, st.integers(1, 2)), max_size=3),
)


def test_whatever_is_called_covered_is_covered():
    verdicts = []

    @settings(max_examples=300, derandomize=True, deadline=None, database=None)
    @given(cells, st.lists(cells, max_size=3), st.lists(cells, max_size=1))
    def compare(cell, cover, holes):
        verdicts.append(covered([cell], cover, holes))
        if verdicts[-1]:
            assert all(any(point in each for each in cover + holes) for point in GRID if point in cell)

    compare()
    assert 20 < sum(verdicts) < len(verdicts) - 20
