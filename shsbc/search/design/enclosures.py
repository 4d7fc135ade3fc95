"""The enclosures and the cut-offs of a design, from the inside out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise
from random import Random

from shsbc.errors import InputError, NoCertificate
from shsbc.model.box import LINE, Interval
from shsbc.model.calls import KINKED, Domain
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, evaluate, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational, decimal_exponent
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Design
from shsbc.proof.functions.curve import Curve, curve_of
from shsbc.proof.functions.enclosure import Enclosure, encloses
from shsbc.proof.lower.loop import Loop, Use, kept_values, uses
from shsbc.proof.premises.reach import use_around
from shsbc.proof.witness.univariate import some_value
from shsbc.search.design.cells import held_values
from shsbc.search.design.fits import fitted, trouble
from shsbc.search.design.ranges import value_range

# A cut-off costs this much a draw, which a billion draws leave far below any risk of interest.
TAIL = Rational(1, 10**30)
# Below this, the bounds on the tails of the noises stop falling.
LEAST_TAIL = Rational(1, 10**250)
# The ends of a range are rounded outwards to this many digits of its width.
RANGE_DIGITS = 3
# A point at which a term is undefined is sought among this many, and then by this many halvings.
TRIES, HALVINGS = 200, 50
# It is confirmed if its argument is this near to the value that is at fault.
NEAR = Rational(1, 100)
# Nearest to minus this is lowest.
FAR = 10**100

Point = dict[int, Rational]
Values = Sequence[tuple[Cell, Polynomial]]


class UndefinedTerm(InputError):
    """A term is undefined or unbounded on the design's cells.

    `point` gives, by index, the variables that matter. It is empty if the argument has no bound there.
    The error is not `confirmed` if only a loose bound on the argument suggests it.
    """

    def __init__(
        self,
        message: str,
        term: str = "",
        point: Mapping[int, Rational] | None = None,
        confirmed: bool = True,
    ):
        super().__init__(message)
        self.term, self.point, self.confirmed = term, dict(point or {}), confirmed


@dataclass(frozen=True)
class Quality:
    """How closely the plant is followed.

    Attributes:
        degree: That of each fit, but for the calls in `degrees`.
        centre: Where paths settle. A remainder vanishes there if the function's value there is rational.
        bands: Into how many pieces each range is cut, but for the calls in `cuts`.
        tail: The most that a cut-off may cost a draw. With None, no noise is cut off.
    """

    degree: int = 3
    centre: Mapping[int, Rational] | None = None
    degrees: Mapping[int, int] = field(default_factory=dict)
    bands: int = 1
    tail: Rational | None = TAIL
    cuts: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Enclosed:
    """`remainders` has, by call, the largest remainder over the largest value of the term."""

    design: Design
    remainders: Mapping[int, float]


def enclosed(problem: Problem, design: Design, quality: Quality) -> Enclosed:
    """The design with its enclosures and cut-offs, and a U that allows for readings and a controller's calls.

    Raises UndefinedTerm, or NoCertificate if a function is too wild for any fit to be proven.
    """
    if not (problem.calls or problem.sensors):
        return Enclosed(design, {})
    bare = {
        i: Enclosure(_base(problem, i), ())
        for i, call in problem.calls.items()
        if call.function not in KINKED
    }
    planned = uses(problem, replace(design, enclosures=bare))
    design = replace(design, enclosures={}, cutoffs=_cutoffs(problem, planned, quality.tail))
    order = dict.fromkeys(i for use in planned for i in use.loop.calls(use.variables) if i in bare)
    of_laws = planned[0].loop.reached(planned[0].variables)
    remainders: dict[int, float] = {}
    for early in (True, False):
        for i in (i for i in order if (i in of_laws) == early):
            values = list(_values(problem, design, bare, i))
            if found := _enclosure(problem, i, bare[i].base, values, quality):
                design, remainders[i] = (
                    replace(design, enclosures={**design.enclosures, i: found[0]}),
                    found[1],
                )
        design = _with_held(problem, design) if early else design
    return Enclosed(design, remainders)


def _base(problem: Problem, index: int) -> Polynomial:
    """The innermost polynomial that the call is a function of."""
    own, calls = problem.calls[index].arguments[0], problem.calls
    reached = sorted(problem.reached(own))
    options = [*(calls[i].arguments[0] for i in reached if i in calls)]
    options += [problem.variables.variable(i) for i in reached if options]
    return next((base for base in options if used(base) and curve_of(calls, index, base)), own)


def _cutoffs(problem: Problem, planned: Sequence[Use], tail: Rational | None) -> dict[int, Rational]:
    """For each unbounded noise that a controller reads, or that a call holds."""
    reached: set[int] = set()
    for use in planned:
        reached |= use.loop.reached({*use.loop.laws, *use.loop.calls(use.variables)})
    unbounded = {
        i: law for i, law in problem.noise_laws.items() if i in reached and not kept_values(law).bounded
    }
    return {} if tail is None else {i: _cutoff(law, max(tail, LEAST_TAIL)) for i, law in unbounded.items()}


def _cutoff(noise: Noise, tail: Rational) -> Rational:
    return next(cutoff for cutoff in (Rational(k, 2) for k in count()) if noise.beyond(cutoff) <= tail)


def _with_held(problem: Problem, design: Design) -> Design:
    laws, held = design.controller.flow, dict(design.held)
    loop, states = Loop(problem, design, laws), set(problem.variables.state_indices)
    for i in held:
        if not used(loop.read(laws[i].polynomial)) <= states:
            held[i] = held_values(laws[i], design.running, loop)
    return replace(design, held=held)


def _uses(problem: Problem, design: Design) -> list[Use]:
    around = (use_around(problem, design, invariant) for invariant in design.invariants)
    return [*uses(problem, design), *filter(None, around)]


def _values(
    problem: Problem, design: Design, bare: Mapping[int, Enclosure], index: int
) -> Iterator[tuple[Cell, Polynomial]]:
    """The base, on each piece of each place where the call is evaluated."""
    for use, plan in zip(
        _uses(problem, design), _uses(problem, replace(design, enclosures=bare)), strict=True
    ):
        if index in plan.loop.reached(plan.variables):
            pieces = use.loop.values(use.cells, use.loop.inside(index, bare[index].base))
            yield from ((cell, e) for _, cell, e in pieces if not cell.evidently_empty)


def _enclosure(
    problem: Problem, index: int, base: Polynomial, values: Values, quality: Quality
) -> tuple[Enclosure, float] | None:
    """None for a bounded function that no fit follows. Only its bounds are then used."""
    name, call, curve = (
        problem.variables.names[index],
        problem.calls[index],
        curve_of(problem.calls, index, base),
    )
    sides = [value_range(e, cell) for cell, e in values] or [Interval(ONE, ONE)]
    tame = call.function != "exp" and curve and all(link.domain is Domain.ANY for link in curve)
    if curve is None or not all(side.bounded for side in sides):
        if tame:
            return None
        raise UndefinedTerm(
            f"the argument of {name} has no bound where paths can go. Bound it in `sets`.", name
        )
    low, high = min(side.ends[0] for side in sides), max(side.ends[1] for side in sides)
    if values and trouble(curve, low, high):
        close = [value_range(e, cell, worth=ZERO).ends for cell, e in values]
        low, high = min(ends[0] for ends in close), max(ends[1] for ends in close)
        if call.domain is Domain.NONNEGATIVE and base == call.arguments[0] and not _falls_below_zero(values):
            low = max(low, ZERO)
    if found := trouble(curve, low, high):
        raise _undefined(problem, *found, values)
    ends = _ends(curve, low, high, quality.cuts.get(index, quality.bands))
    centre, degree = _centre(problem, base, quality), quality.degrees.get(index, quality.degree)
    fits = [fit for a, b in pairwise(ends) if (fit := fitted(curve, a, b, degree, centre))]
    bands = tuple(band for band, _ in fits)
    if len(bands) < len(ends) - 1 or not encloses(curve, bands):
        if tame:
            return None
        raise NoCertificate(f"{name} varies too fast on the region to be enclosed; try a smaller state set")
    largest = max(b.radius * (max(b.high - b.origin, b.origin - b.low) if b.vanishing else 1) for b in bands)
    return Enclosure(base, bands), float(largest) / (max(size for _, size in fits) or 1)


def _falls_below_zero(values: Values) -> bool:
    """A sum of squares touches 0, so that no bound with a margin will do for its root."""
    return any(evaluate(e, _nearest(cell, e + FAR, Random(0))) < 0 for cell, e in values)


def _ends(curve: Curve, low: Rational, high: Rational, bands: int) -> list[Rational]:
    """Those of the bands: short decimals, unless the function is undefined just outside the range."""
    if low == high:
        return [low, high]
    unit = Rational(10) ** (decimal_exponent((high - low) / bands) - RANGE_DIGITS)
    first, last = (low / unit).floor() * unit, (high / unit).ceil() * unit
    inner = (((low + (high - low) * k / bands) / unit).floor() * unit for k in range(1, bands))
    return [
        low if trouble(curve, first, low) else first,
        *inner,
        high if trouble(curve, high, last) else last,
    ]


def _centre(problem: Problem, base: Polynomial, quality: Quality) -> Rational | None:
    if quality.centre is None or used(base) & problem.calls.keys():
        return None
    middles = {i: each.interval.centre for i, each in problem.disturbances.items()}
    return evaluate(base, {**middles, **quality.centre})


def _undefined(problem: Problem, index: int, value: Rational, values: Values) -> UndefinedTerm:
    names, random = problem.variables.names, Random(0)
    tried = [(_nearest(cell, e - value, random), cell, e) for cell, e in values]
    point, _, e = min(
        tried, key=lambda t: (t[0] not in t[1], abs(evaluate(t[2], t[0]) - value)), default=({}, None, None)
    )
    shown = sorted(problem.reached(e) - problem.calls.keys()) if e is not None else []
    where = ", ".join(f"{names[i]} = {float(point.get(i, ZERO)):.6g}" for i in shown)
    if e is not None and where and abs(evaluate(e, point) - value) > NEAR * max(abs(value), ONE):
        doubt = f"{names[index]} could not be bounded where paths can go, and may be undefined near {where}"
        return UndefinedTerm(f"{doubt}. Keep them further from there in `sets`.", names[index], point, False)
    place = f" at or near {where}, where paths can go. Keep them from there in `sets`" if where else ""
    return UndefinedTerm(f"{names[index]} is undefined or unbounded{place}.", names[index], point)


def _nearest(cell: Cell, gap: Polynomial, random: Random) -> Point:
    """A point of the cell, if one is found, at which the polynomial is nearly 0."""
    sides = {i: cell.hull.get(i, LINE) for i in {*cell.hull, *used(gap)}}

    def drawn(side: Interval) -> Rational:
        share = random.choice((ZERO, ONE, ONE / 2, Rational(random.randrange(1000), 1000)))
        return side.ends[0] + 2 * side.radius * share if side.bounded else some_value(side)

    points = [{i: drawn(side) for i, side in sides.items()} for _ in range(TRIES)]
    points = sorted([p for p in points if p in cell] or points, key=lambda p: evaluate(gap, p))
    below, above = points[0], points[-1]
    for _ in range(HALVINGS if evaluate(gap, below) < 0 < evaluate(gap, above) else 0):
        middle = {i: (below[i] + above[i]) / 2 for i in sides}
        below, above = (middle, above) if evaluate(gap, middle) < 0 else (below, middle)
    return min((below, above), key=lambda p: abs(evaluate(gap, p)))
