"""An exponential barrier for a stable linear flow or jump, in closed form.

Its cost is only cubic in the states.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import log
from typing import Any

import numpy as np

from shsbc.model.box import enclosure
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.numeric import Array, float_ends
from shsbc.model.polynomial import Polynomial, constant_term, degree, from_terms, shift, used
from shsbc.model.rational import ONE, ZERO, Rational, rational, round_up
from shsbc.proof import kinds
from shsbc.proof.certificate import Part
from shsbc.proof.rules.barrier import ALPHA, phase_name
from shsbc.proof.rules.exponential import ETA, ExponentialBarrier, curvature_name, slope_name
from shsbc.proof.system.automaton import Automaton
from shsbc.proof.witness.obligation import Values
from shsbc.proof.witness.putinar import EVIDENT, Chart
from shsbc.search.design.valuations import needs_clock
from shsbc.search.provers.sums.lyapunov import Linear, exponent
from shsbc.search.provers.sums.proposal import OVERSHOOT, Proposal
from shsbc.sos import quadratic
from shsbc.sos.chart import Frame

# Each constant gives up this share, which leaves every obligation strictly positive.
ROOM = 0.01
# A jump's P is scaled by the best of these factors for which the rule's condition holds.
SCALINGS = np.geomspace(1, 0.05, 60)
# P is scaled down until η is at most this, which is a risk far below any target.
MOST_ETA = 300.0
# W's coefficients keep this many digits, which is far more than the room calls for.
DIGITS = 13


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The closed loop in the chart's coordinates, in which `rest` is its equilibrium."""

    system: Linear
    chart: Chart
    states: tuple[int, ...]
    rest: Array

    def polynomial(self, matrix: Array, variables: tuple[int, ...], like: Polynomial) -> Polynomial:
        """(1, ξ)ᵀ M (1, ξ) in the user's units."""
        units = np.array([1.0, *(float(self.chart.scale[i]) for i in variables)])
        own = (matrix + matrix.T - np.diag(matrix.diagonal())) / np.outer(units, units)
        terms = {
            tuple(variables[k - 1] for k in pair if k): _decimal(own[pair])
            for pair in combinations_with_replacement(range(len(units)), 2)
        }
        return shift(from_terms(like.context(), terms), {i: -self.chart.centre[i] for i in variables})

    @property
    def from_rest(self) -> Array:
        """The map from (1, ξ) to ξ − rest."""
        return np.column_stack([-self.rest, np.eye(len(self.rest))])


def closed_form(proposal: Proposal) -> Part | None:
    """None where the method does not apply. The checker decides."""
    problem = proposal.split.problem
    if needs_clock(problem) or problem.gaps or not (proposal.group.edges and proposal.states):
        return None
    automaton = proposal.automaton
    try:
        if (linear := _linearised(proposal, automaton)) is None:
            return None
        p, rate = exponent(linear.system, proposal.choice.aim - OVERSHOOT / (3 if linear.system.flows else 1))
        found = (_flowing if linear.system.flows else _jumping)(linear, automaton, p, rate)
    except (np.linalg.LinAlgError, ValueError):
        return None  # The system is too near to unstable, or its scales too far apart, for doubles.
    return found and _witnessed(proposal, linear, automaton, *found)


def _linearised(proposal: Proposal, automaton: Automaton) -> _Linearised | None:
    problem, frame, states = proposal.split.problem, proposal.split.frame, proposal.states
    if not (pieces := automaton.flows or automaton.landings):
        return None
    motion: Flow | Jump = pieces[0].motion
    noises = dict(sorted(motion.noise.items())) if isinstance(motion, Jump) else {}
    if any(piece.motion != motion for piece in pieces) or not _is_linear(motion, states):
        return None
    centre = {i: frame.centre[i] for i in states} | {i: noise.moment(1) for i, noise in noises.items()}
    chart = Chart(
        centre, {i: frame.scale[i] for i in states} | {i: noise.scale for i, noise in noises.items()}
    )
    scales, n = np.array([float(chart.scale[i]) for i in states]), len(states)

    def rows(entries: tuple[Polynomial, ...]) -> Array:
        grams = (quadratic.gram(entries[i], chart, chart.variables)[0] for i in states)
        return np.array([np.append(own[0], 2 * own[1:]) for own in grams]) / scales[:, None]

    rest: Any
    if isinstance(motion, Flow):
        own, length = rows(motion.drift), float(problem.period * problem.steps)
        g = (
            np.reshape(
                [[float(constant_term(column[i])) for i in states] for column in motion.diffusion], (-1, n)
            ).T
            / scales[:, None]
        )
        rest = np.linalg.solve(own[:, 1:], -own[:, 0])
    else:
        own, length = (
            rows(tuple(entry - centre.get(i, ZERO) for i, entry in enumerate(motion.map))),
            problem.steps,
        )
        g, rest = own[:, n + 1 :], np.linalg.solve(np.eye(n) - own[:, 1 : n + 1], own[:, 0])
    box = np.array([float_ends(problem.sets.initial.hull(i)) for i in states]).T
    box = (box - [float(centre[i]) for i in states]) / scales - rest
    limits = [_limit(edge, chart, states, rest) for edge in proposal.group.edges]
    if any(limit is None for limit in limits):
        return None
    nearest = max((limit for limit in limits if limit is not None), key=np.linalg.norm)
    system = Linear(
        isinstance(motion, Flow),
        own[:, 1 : n + 1],
        g,
        length,
        nearest,
        box.mean(axis=0),
        (box[1] - box[0]) / 2,
    )
    return _Linearised(system, chart, states, rest) if system.fastest > 0 else None


def _is_linear(motion: Flow | Jump, states: tuple[int, ...]) -> bool:
    if isinstance(motion, Jump):
        light = all(noise.light for noise in motion.noise.values())
        return light and max(map(degree, motion.map)) <= 1 and used(*motion.map) <= {*states, *motion.noise}
    constant = all(entry.is_constant() for column in motion.diffusion for entry in column)
    return (
        constant
        and not motion.poisson
        and max(map(degree, motion.drift)) <= 1
        and used(*motion.drift) <= set(states)
    )


def _limit(edge: Polynomial, chart: Chart, states: tuple[int, ...], rest: Array) -> Array | None:
    """L for a half-space, or for the outside of an ellipsoid that is taken to be about the equilibrium."""
    if degree(edge) > 2:
        return None
    own, point = quadratic.gram(edge, chart, states), np.append(1.0, rest)
    own /= np.abs(own).max()
    values, vectors = np.linalg.eigh(own[1:, 1:])
    if (inside := -point @ own @ point) <= 0 or values[0] < -1e-12:
        return None
    if degree(edge) == 1:
        return 2 * own[0, 1:, None] / inside
    return vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12] / inside)


def _capped(system: Linear, p: Array) -> Array:
    return p * min(1.0, MOST_ETA / _reach(system, p))


def _reach(system: Linear, p: Array) -> float:
    """The least xᵀPx at the limit."""
    return 1 / float(np.linalg.eigvalsh(system.limit.T @ np.linalg.solve(p, system.limit))[-1])


def _exponent(linear: _Linearised, automaton: Automaton, p: Array, offset: float) -> dict[str, Polynomial]:
    matrix = linear.from_rest.T @ p @ linear.from_rest
    matrix[0, 0] -= (1 + ROOM) * offset + ROOM
    w = linear.polynomial(matrix, linear.states, automaton.inputs.ring.constant(0))
    return dict.fromkeys(map(phase_name, range(automaton.phases)), w)


def _flowing(
    linear: _Linearised, automaton: Automaton, p: Array, rate: float
) -> tuple[ExponentialBarrier, Values]:
    p, g = _capped(linear.system, p), linear.system.g
    beta = round_up(rational((1 - ROOM) * rate), 4)
    rule = ExponentialBarrier(beta=beta)
    return rule, _exponent(linear, automaton, p, float(np.trace(g.T @ p @ g)) / float(beta))


def _jumping(
    linear: _Linearised, automaton: Automaton, p: Array, rate: float
) -> tuple[ExponentialBarrier, Values] | None:
    system, zero = linear.system, automaton.inputs.ring.constant(0)
    a, g, noises = system.a, system.g, tuple(sorted(automaton.landings[0].motion.noise))
    leak = round_up(rational((1 - ROOM) * system.leak(rate)), 4)
    options = []
    for own in np.multiply.outer(SCALINGS, _capped(system, p)):
        curved, slope = 2 * g.T @ own @ g, 2 * g.T @ own @ a
        curved = curved + ROOM * (np.trace(curved) + ROOM) / max(len(noises), 1) * np.eye(len(noises))
        if (theta := (1 + ROOM) * np.linalg.eigvalsh(curved).max(initial=ROOM**3)) < 1 - ROOM:
            left = (
                (1 - (1 + ROOM / 2) * float(leak)) * own - a.T @ own @ a - slope.T @ slope / (2 * (1 - theta))
            )
            offset = -np.log1p(-theta) / theta * np.trace(curved) / 2 / float(leak)
            terms = (own * system.at_start(own)).sum(), log(system.length * float(leak)) - 1 + offset
            if np.linalg.eigvalsh(left)[0] > 0:
                options.append(
                    (np.logaddexp(*terms) - _reach(system, own), own, curved, slope, theta, offset)
                )
    if not options:
        return None
    _, p, curved, slope, theta, offset = min(options, key=lambda option: option[0])
    values, (step,) = _exponent(linear, automaton, p, offset), automaton.jumps
    for piece in automaton.landings:
        for i, row in zip(noises, slope @ linear.from_rest, strict=True):
            values[slope_name(step, piece, i)] = linear.polynomial(
                np.outer(np.eye(len(row))[0], row), linear.states, zero
            )
        if noises:
            values[curvature_name(step, piece)] = linear.polynomial(np.pad(curved / 2, (1, 0)), noises, zero)
    return ExponentialBarrier(kappa2=ONE - leak, theta=_decimal(theta), cutoffs=(None,) * len(noises)), values


def _witnessed(
    proposal: Proposal, linear: _Linearised, automaton: Automaton, rule: ExponentialBarrier, values: Values
) -> Part | None:
    """The part with α and η as good as its W allows, and its witnesses."""
    chart, states, w = linear.chart, linear.states, values[phase_name(0)]
    own = quadratic.gram(w, chart, states)
    eta = min(quadratic.least(own, quadratic.gram(edge, chart, states))[0] for edge in proposal.group.edges)
    alpha = max(enclosure(w, cell.hull).ends[1] for at in automaton.locations for cell in at.initial)
    if not eta - ROOM > float(alpha):
        return None
    values = {**values, ALPHA: 0 * w + round_up(alpha, DIGITS), ETA: 0 * w + _decimal(eta - ROOM)}
    witnesses, frame = {}, Frame(chart.centre, chart.scale)
    placed = rule.placed(automaton, values)
    for obligation in rule.obligations(automaton):
        polynomial = obligation.polynomial(placed)
        edges = [edge for edge in proposal.group.edges if edge in obligation.cell.inequalities]
        found = (
            EVIDENT
            if kinds.INITIAL in obligation.kinds or polynomial.is_constant()
            else quadratic.witness(polynomial, frame, edges)
        )
        if found is None:
            return None
        witnesses[obligation.label] = found
    return replace(proposal.part(rule), values=values, witnesses=witnesses)


def _decimal(value: float) -> Rational:
    return rational(f"{value:.{DIGITS - 1}e}")
