"""The risk that a proof gives from each start, which need not be in the initial set.

The initial set enters a barrier's proof in four places: B ≤ α, the invariants, the reach set, and the modes
that can be reached. So the same proof holds from any start that passes the last three, with B(x) for α.
The lowering also takes paths to start within the problem's edges and seams.
Every value is rounded to the safe side. Points have a row for each state, and then for each mode.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import inf, nextafter

import numpy as np
from numpy.typing import NDArray

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.frozen import snapshot
from shsbc.model.numeric import TINY, Array, Evaluator
from shsbc.model.polynomial import Polynomial, constant_term, degree, evaluate, shift, substitute, terms, used
from shsbc.model.problem import Problem
from shsbc.model.product import lowered
from shsbc.model.rational import ONE, ZERO, Rational, double_up
from shsbc.model.seams import unswitched
from shsbc.model.sets import Cell
from shsbc.proof.bound.augment import augment
from shsbc.proof.bound.recursion import RECURSION_BUDGET, Constants
from shsbc.proof.bound.risk import best, own_risk, risks, summed
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.check import check
from shsbc.proof.ending import settled
from shsbc.proof.rules.arrival import Arrival
from shsbc.proof.rules.barrier import ALPHA, phase_name
from shsbc.proof.rules.exponential import ETA, MOST_EXPONENT, ExponentialBarrier
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.rules.verdict import Verdict
from shsbc.proof.system.places import Place, places

Mask = NDArray[np.bool_]
Risks = Callable[[Array], Array]

EPSILON = float(np.finfo(float).eps)
# A value that may be off by more than this share is worked out exactly, for so many terms in all.
DOUBT, MOST_EXACT = 1e-6, 200_000
# A part's bound is worked out for at most so many values of its barrier, and any other is rounded up to one.
# A long recursion gets fewer.
MOST_LEVELS, FEWEST_LEVELS = 1000, 16

_BARRIERS = (PolynomialBarrier, ExponentialBarrier, SureBarrier, Arrival)
_recent: deque[tuple[Certificate, object, Verdict]] = deque(maxlen=1)


def checked_risks(problem: Problem, proof: Certificate | None) -> Risks:
    """As `risks_of`, after a check of the proof. The last check is remembered."""
    if proof is None or problem.network is not None:
        raise InputError(refusal(problem, proof, None))
    contents = snapshot((problem, proof))
    verdict = next((own for known, kept, own in tuple(_recent) if known is proof and kept == contents), None)
    if verdict is None:
        _recent.append((proof, contents, verdict := check(problem, proof)))
    return risks_of(problem, proof, verdict)


def refusal(problem: Problem, proof: Certificate | None, verdict: Verdict | None) -> str | None:
    """Why there is no risk from each start, if there is none."""
    if problem.network is not None:
        return "the proof for a `network` gives no risk from each start."
    if proof is None or verdict is None:
        return "the risk from each start needs a proof. Run `synthesize`, or `verify` your own certificate."
    if not verdict.passed:
        return "the proof does not pass the check, so it gives no risk. `shsbc verify` says why."
    others = [part.rule.name for part in proof.parts if not isinstance(part.rule, _BARRIERS)]
    if others and not _mesh_risks(verdict):
        return (
            f"a {others[0]} covers only the initial set, so it gives no risk from each start. "
            "Synthesize with `family: mesh`, `family: exponential` or `family: polynomial`."
        )
    return None


def risks_of(problem: Problem, proof: Certificate | None, verdict: Verdict | None) -> Risks:
    """Points → the risk from each, which is 1 where the proof says nothing. Raises InputError."""
    if (reason := refusal(problem, proof, verdict)) or proof is None or verdict is None:
        raise InputError(reason)
    inner = _mesh_risks(verdict) or partial(_by_barriers, problem, proof, verdict)
    sides = assumed_sides(problem, proof)

    def from_each(points: Array) -> Array:
        flat = points.reshape(len(points), -1)
        found, known = np.ones(flat.shape[1]), np.isfinite(flat).all(axis=0)
        if problem.time is not None:
            known &= flat[problem.time] == 0
        for i, side in sides:
            known &= flat[i] >= (-inf if side.low is None else doubles_around(side.low)[1])
            known &= flat[i] <= (inf if side.high is None else doubles_around(side.high)[0])
        if known.any():
            with np.errstate(all="ignore"):
                found[known] = np.fmin(inner(flat[:, known]), 1)
        return found.reshape(points.shape[1:])

    return from_each


def assumed_sides(problem: Problem, proof: Certificate) -> list[tuple[int, Interval]]:
    """The sides within which the lowering has found the initial set, and on which it leans."""
    plain = lowered(problem)
    sides = [*plain.edges.items(), *problem.wraps.items()]
    if proof.direct_rule and unswitched(plain) is not plain:
        guards = (pair for switch in plain.switches for pair in (switch.when.box or {}).items())
        sides += [(i, Interval(side.high, side.low)) for i, side in guards]
    return sides


def _mesh_risks(verdict: Verdict) -> Risks | None:
    return verdict.account.risks if verdict.account else None


def _by_barriers(problem: Problem, proof: Certificate, verdict: Verdict, points: Array) -> Array:
    found, count, design = np.ones(points.shape[1]), len(problem.variables.states), proof.design
    offers = list(zip(proof.parts, verdict.constants, strict=True))
    stated = [chosen_constants(problem, design, *pair) for pair in offers]
    whole = risks(problem, augment(problem, summed(stated), None, None), stated).risk
    for place in places(problem):
        here = (points[count:] == np.array(place.valuation, float)[:, None]).all(axis=0)
        if not here.any():
            continue
        starts, total = Starts(points[:count, here], place, design), np.zeros(here.sum())
        for part, offered in offers:
            own = part_risks(problem, design, part, offered, starts)
            total = np.where((total > 0) & (own > 0), np.nextafter(total + own, np.inf), total + own)
        total = np.where(starts.within(design.region.cells) & starts.satisfy(premises(design)), total, 1)
        found[here] = np.where(starts.within(problem.sets.initial.cells), np.fmin(total, whole), total)
    return found


def premises(design: Design) -> list[Polynomial]:
    """Beside the region, these must be ≥ 0 at a start."""
    kept = [side - each.floor for each in design.invariants for side in each.inequalities]
    return kept + list(design.reach.inequalities if design.reach else ())


def chosen_constants(problem: Problem, design: Design, part: Part, offered: Sequence[Constants]) -> Constants:
    aimed = problem.sets.goal or problem.sets.final
    return settled(problem, design, part, offered) if aimed else best(problem, offered)


def part_risks(
    problem: Problem, design: Design, part: Part, offered: Sequence[Constants], starts: Starts
) -> Array:
    """The part's own bound, with its first function's value at each start for its unknown α."""
    values = starts.enclosure(part.values[phase_name(0)])[1]
    if isinstance(part.rule, Arrival | SureBarrier):
        risk = double_up(own_risk(problem, chosen_constants(problem, design, part, offered)))
        return np.where((values <= 0) | isinstance(part.rule, Arrival), risk, 1.0)
    exponential = isinstance(part.rule, ExponentialBarrier)
    eta = constant_term(part.values[ETA]) if exponential else ZERO

    def risk_at(level: float) -> float:
        alpha = start = exact_value(level)
        if exponential:
            if alpha - eta > MOST_EXPONENT:
                return 1.0
            start = exact_value(
                np.exp(doubles_around(max(alpha - eta, -ONE * MOST_EXPONENT))[1]) * (1 + 8 * EPSILON)
            )
        moved = replace(part, values={**part.values, ALPHA: problem.variables.constant(alpha)})
        constants = chosen_constants(problem, design, moved, [replace(each, alpha=start) for each in offered])
        return double_up(min(own_risk(problem, constants), ONE))

    found, finite = np.ones(len(values)), np.isfinite(values)
    values = values[finite] if exponential else np.maximum(values[finite], 0)
    levels = rounded_levels(problem, values)
    found[finite] = np.array([*map(risk_at, levels)])[levels.searchsorted(values)]
    return found


def rounded_levels(problem: Problem, values: Array) -> Array:
    """Some of the values, in rising order, with the greatest among them. The least lie closest together."""
    work = problem.steps * problem.gaps[1] if problem.gaps and not problem.horizon.forever else 1
    most = int(np.clip(RECURSION_BUDGET // max(work, 1), FEWEST_LEVELS, MOST_LEVELS))
    distinct = np.unique(values)
    if len(distinct) <= most:
        return distinct
    return np.unique(distinct[(np.linspace(0, 1, most) ** 2 * (len(distinct) - 1)).round().astype(int)])


def exact_value(value: float) -> Rational:
    return Rational(*float(value).as_integer_ratio())


def doubles_around(value: Rational) -> tuple[float, float]:
    """The nearest doubles below and above, or NaN if it is too large."""
    try:
        near = int(value.p) / int(value.q)
    except OverflowError:
        return np.nan, np.nan
    gap = exact_value(near) - value
    return nextafter(near, -inf) if gap > 0 else near, nextafter(near, inf) if gap < 0 else near


class Starts:
    """Starts that share a valuation of the modes. A state that is the same in all is put in exactly."""

    def __init__(self, states: Array, place: Place, design: Design):
        self._states, self._place, ring = states, place, place.problem.variables.ring
        same = {i: exact_value(row[0]) for i, row in enumerate(states) if row.min() == row.max()}
        self._fixed = {i: ring.constant(value) for i, value in (same | place.point).items()}
        centre = np.array([float(design.centre.get(i, 0)) for i in range(len(states))])
        self._origin, self._moved = dict(enumerate(map(exact_value, centre))), states - centre[:, None]

    def enclosure(self, polynomial: Polynomial) -> tuple[Array, Array]:
        """Doubles below and above its value at each start. They are NaN where it overflows."""
        own, count = substitute(polynomial, self._fixed), self._states.shape[1]
        if own.is_constant():
            below, above = doubles_around(constant_term(own))
            return np.full(count, below), np.full(count, above)
        moved = shift(own, self._origin)
        sizes = own.context().from_dict({powers: abs(value) for powers, value in terms(moved)})
        values, size = Evaluator([moved])(self._moved)[0], Evaluator([sizes])(np.abs(self._moved))[0]
        # A term is rounded twice for each factor, and once as each other is added.
        error = (2 * degree(own) + len(moved) + 4) * EPSILON * size + TINY
        low, high = values - error, values + error
        for k in np.flatnonzero(error > DOUBT * np.abs(values))[: MOST_EXACT // len(own)]:
            exact = evaluate(own, {i: exact_value(self._states[i, k]) for i in used(own)})
            low[k], high[k] = doubles_around(exact)
        return low, high

    def satisfy(self, inequalities: Iterable[Polynomial], strict: Iterable[Polynomial] = ()) -> Mask:
        """Where each is surely ≥ 0, or else > 0."""
        found = np.ones(self._states.shape[1], bool)
        for group, test in ((inequalities, np.greater_equal), (strict, np.greater)):
            for each in group:
                found &= test(self.enclosure(each)[0], 0)
        return found

    def within(self, cells: Sequence[Cell]) -> Mask:
        found = np.zeros(self._states.shape[1], bool)
        for cell in self._place.cells(cells):
            found |= self.satisfy(cell.inequalities, cell.strict)
        return found
