"""The pieces of the argument that no solver touches: the covers, the moves in time, and the clock."""

from dataclasses import replace
from itertools import product
from math import comb

import pytest

from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Set
from shsbc.proof.certificate import Design, Frame
from shsbc.proof.conditions import conditions, unknowns
from shsbc.proof.cover import failure_cells, running_cells, saturation_pieces
from shsbc.proof.moves import moves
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


def design_for(problem, **choices):
    x, y, *_ = problem.variables.ring.gens()
    unit = Interval(-ONE, ONE)
    controller = Controller({2: Law(x - y, unit), 3: Law(x * y, Interval(low=ZERO))})
    region = Set.from_box(
        x.context(), {0: Interval(Rational(-3), Rational(2)), 1: Interval(Rational(-3), Rational(3))}
    )
    frame = Frame(dict.fromkeys(range(4), ZERO), dict.fromkeys(range(4), ONE))
    return Design(controller, region, frame, {2: unit, 3: Interval(ZERO, Rational(9))}, **choices)


@pytest.mark.parametrize("leaving", ["allowed", "unsafe", "stop"])
@pytest.mark.parametrize(("carve", "merge"), [(True, True), (False, True), (True, False)])
def test_every_point_is_running_failed_or_stopped(leaving, carve, merge):
    problem = load_spec(PLANE | {"leaving": leaving}).problem
    design = design_for(problem, carve=carve, merge=merge)
    running, failures = running_cells(problem, design), failure_cells(problem, design)
    for point in GRID:
        names = {name for failure in failures if point in failure.cell for name in failure.names}
        if point in problem.sets.unsafe:
            assert "unsafe" in names
        elif point in design.region:
            assert any(point in cell for cell in running)
        elif leaving != "stop" or point in problem.sets.state:
            assert "exit" in names


def test_saturation_pieces_cover_and_agree_with_the_clipped_laws():
    problem = load_spec(PLANE).problem
    design = design_for(problem)
    pieces = saturation_pieces(design.region.cells, design.controller.flow)
    for point in (point for point in GRID if point in design.region):
        x, y = point.values()
        found = {
            (evaluate(p.inputs[2], point), evaluate(p.inputs[3], point)) for p in pieces if point in p.cell
        }
        assert found == {(min(max(x - y, -ONE), ONE), max(x * y, ZERO))}


@pytest.mark.parametrize("d", range(7))
def test_moves_in_time_add_up_to_each_step(d):
    """Weighted by the basis for T − 1 steps, sources give B(·, t) and targets give B(·, t + 1)."""
    problem, steps = load_spec(PLANE).problem, 7

    def weight(i, t, total):
        return Rational(comb(t, i) * comb(total - t, d - i), comb(total, d))

    listed = moves(problem, d + 1)
    for t, i in product(range(steps), range(d + 1)):
        shares = [weight(move.index, t, steps - 1) for move in listed]
        for side, time in (("source", t), ("target", t + 1)):
            mixed = sum(
                share * getattr(move, side).get(f"B{i}", ZERO)
                for share, move in zip(shares, listed, strict=True)
            )
            assert mixed == weight(i, time, steps)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_decrease_conditions_are_the_bernstein_coefficients_of_the_drift_of_v(d):
    problem = load_spec(PLANE).problem
    design = replace(design_for(problem, clock=d), carve=False)
    x, y, u, v = problem.variables.ring.gens()
    values = {
        name: (k + 1) * x**2 * y + k * k * y**2 + (u * x - k * v) * (len(own) > 2)
        for k, (name, own) in enumerate(unknowns(problem, design).items())
    }
    coefficients = [*(values[f"V0.{i}"] for i in range(d)), values["B0"]]
    stated = {c.label: c.polynomial(values) for c in conditions(problem, design)}
    s = Rational(2, 7)
    basis = [comb(d, i) * s**i * (1 - s) ** (d - i) for i in range(d + 1)]
    slopes = [b * (i / s - (d - i) / (1 - s)) for i, b in enumerate(basis)]
    expected = sum(
        -slope * c - b * problem.flow.generator(c) / 2
        for slope, b, c in zip(slopes, basis, coefficients, strict=True)
    )
    assert sum(b * stated[f"flow 0 decrease {i} #0"] for i, b in enumerate(basis)) == expected
