"""Sets with functions of time, as the polynomial sets that a barrier needs.

Each coefficient that holds a function is fitted over the horizon by a polynomial in the time, with a proven
remainder. The unsafe set takes in every choice of the remainders' signs, and the goal and the final set keep
what is in them for all. The fits are part of the format, since a proof's witnesses are about these sets.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import product

from flint import fmpq_mat, fmpq_poly

from shsbc.errors import InputError
from shsbc.model.box import Box, Interval, enclosure
from shsbc.model.modes import mentioned
from shsbc.model.polynomial import Monomial, Polynomial, from_terms, sparse_terms, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, ZERO, Rational, decimal_exponent, round_up
from shsbc.model.sets import Cell, Set
from shsbc.proof.functions.curve import Undefined
from shsbc.proof.functions.values import call_values
from shsbc.proof.system.cover import limit_cells, within_horizon

# The horizon is cut into so many slices. A fit has at most this degree, and each more must gain this.
SLICES, MOST_DEGREE, GAIN = 256, 2, Rational(5, 4)
# A fit keeps this many digits of the function's range, and its remainder this many of its own.
FIT_DIGITS, REMAINDER_DIGITS = 3, 2


def obstacle(problem: Problem) -> str | None:
    """What keeps barriers from a problem with time, if anything does."""
    sets, calls = problem.sets, problem.calls.keys()
    if problem.time is None:
        return None
    exact = [switch.when for switch in problem.switches] + [sets.state] * (
        problem.leaving is not Leaving.ALLOWED
    )
    if any(mentioned(region) & calls for region in exact):
        return "a function of time in `sets.state` or in a switch's `when`"
    if problem.horizon.forever and any(mentioned(each) & calls for each in (sets.unsafe, sets.goal) if each):
        return "a function of time in a set, with `horizon: forever`"
    return None


def polynomial_sets(problem: Problem) -> Problem:
    """A problem with no less risk, no calls in its sets, and no times past its end. Raises InputError."""
    if problem.time is None:
        return problem
    if feature := obstacle(problem):
        raise InputError(f"a barrier does not cover {feature}.")
    sets, times = problem.sets, within_horizon(problem)

    def outer(cell: Cell) -> list[Cell]:
        box, cuts = _apart(problem, cell)
        options = [_corners(problem, g) for g in cuts]
        limit_cells(2 ** sum(len(each).bit_length() - 1 for each in options))
        found = (Cell.of(cell.ring, chosen, box) for chosen in product(*options))
        return [each & times if problem.time in used(*each.cuts) else each for each in found]

    def inner(region: Set | None) -> Set | None:
        if region is None or not mentioned(region) & problem.calls.keys():
            return region
        cells = []
        for cell in region.cells:
            box, cuts = _apart(problem, cell)
            closed, strict = ([g for p in own for g in _corners(problem, p)] for own in (cuts, cell.strict))
            cells.append(Cell.of(cell.ring, closed + strict, box).strictly(strict))
        return Set(tuple(cells))

    unsafe = Set(tuple(each for cell in sets.unsafe.cells for each in outer(cell)))
    moved = mentioned(sets.state) & problem.calls.keys()  # It then has no bearing on the risk.
    state = Set(
        (times,) if moved else tuple((cell & times).strictly(cell.strict) for cell in sets.state.cells)
    )
    return replace(
        problem,
        sets=replace(sets, state=state, unsafe=unsafe, goal=inner(sets.goal), final=inner(sets.final)),
    )


def _apart(problem: Problem, cell: Cell) -> tuple[Box, list[Polynomial]]:
    """The cell's box and cuts. A bound on a call alone, such as sin(t) ≥ 0, counts as a cut."""
    timed = {i: side for i, side in cell.box.items() if i in problem.calls}
    box = {i: side for i, side in cell.box.items() if i not in timed}
    return box, [*Cell.of(cell.ring, box=timed).inequalities, *cell.cuts]


def _corners(problem: Problem, g: Polynomial) -> list[Polynomial]:
    """At each point and time, g lies between the least and the greatest of these."""
    if not used(g) & problem.calls.keys():
        return [g]
    ring, groups = g.context(), defaultdict[Monomial, dict[Monomial, Rational]](dict)
    for monomial, value in sparse_terms(g).items():
        timed = tuple(i for i in monomial if i == problem.time or i in problem.calls)
        groups[tuple(i for i in monomial if i not in timed)][timed] = value
    found = [ring.constant(0)]
    for monomial, terms in sorted(groups.items()):
        coefficient = from_terms(ring, terms)
        fits = _fitted(problem, coefficient) if used(coefficient) & problem.calls.keys() else [coefficient]
        found = [total + fit * from_terms(ring, {monomial: ONE}) for total in found for fit in fits]
        limit_cells(len(found))
    return found


def _fitted(problem: Problem, function: Polynomial) -> list[Polynomial]:
    """A polynomial below the function of time, and one above it."""
    time, duration = problem.time, problem.duration
    assert time is not None and duration is not None
    slices = [Interval(Rational(k, SLICES), Rational(k + 1, SLICES)) for k in range(SLICES)]
    values = [_values(problem, function, Interval(*(duration * end for end in own.ends))) for own in slices]
    spread = max(own.ends[1] for own in values) - min(own.ends[0] for own in values)
    grid = Rational(10) ** (decimal_exponent(spread or ONE) - FIT_DIGITS)
    share, best = problem.variables.variable(time) / duration, None
    for order in range(MOST_DEGREE + 1):
        powers = fmpq_mat([[own.centre**k for k in range(order + 1)] for own in slices])
        exact = (powers.transpose() * powers).solve(
            powers.transpose() * fmpq_mat([[v.centre] for v in values])
        )
        fit = fmpq_poly([(each / grid + ONE / 2).floor() * grid for each in exact.entries()])
        rests = []
        for own, value in zip(slices, values, strict=True):
            first, *others = fit(fmpq_poly([own.centre, own.radius])).coeffs() or [ZERO]
            reach = value.radius + sum(map(abs, others), ZERO)
            rests += [value.centre - first - reach, value.centre - first + reach]
        below, above = (round_up(end, REMAINDER_DIGITS) for end in (-min(rests), max(rests)))
        if best is None or (below + above) * GAIN < best[0]:
            middle = sum((c * share**k for k, c in enumerate(fit.coeffs())), 0 * share)
            best = below + above, [middle - below, middle + above]
    assert best is not None
    return best[1]


def _values(problem: Problem, function: Polynomial, times: Interval) -> Interval:
    box = {problem.time or 0: times}
    for i in sorted(problem.reached(function) & problem.calls.keys()):
        try:
            box[i] = call_values(problem.calls, i, box, close=True)
        except Undefined:
            raise InputError(
                f"{problem.variables.names[i]} is not shown to be defined at all times."
            ) from None
    return enclosure(function, box)
