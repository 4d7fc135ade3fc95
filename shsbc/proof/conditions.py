"""The conditions of a certificate, written once, as data.

Each says that a polynomial is ≥ 0 on a cell, and that polynomial is affine in the unknowns. The list
follows from the problem and the design alone. The solver, the checker and `verify` all read it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from shsbc.model.controller import Laws
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import Polynomial, evaluate, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import ALPHA, GAMMA1, GAMMA2, GAMMA_FLOW, Design, PeriodFactors, barrier_name
from shsbc.proof.cover import Piece, failure_cells, running_cells, saturation_pieces
from shsbc.proof.moves import Mixture, Move, moves

Operator = Flow | Jump | Mapping[int, Polynomial] | None
"""A flow's generator, a jump's expectation, a substitution for the inputs, or the identity."""


def apply(operator: Operator, function: Polynomial) -> Polynomial:
    if isinstance(operator, Flow):
        return operator.generator(function)
    if isinstance(operator, Jump):
        return operator.expectation(function)
    return substitute(function, operator or {})


@dataclass(frozen=True)
class Term:
    """weight · operator(unknown)."""

    weight: Rational
    unknown: str
    operator: Operator = None


@dataclass(frozen=True)
class Condition:
    """constant + Σ terms ≥ 0 on the cell. `names` are those it stands for, and `label` is its own."""

    names: tuple[str, ...]
    label: str
    cell: Cell
    terms: tuple[Term, ...]
    constant: Polynomial

    def polynomial(self, values: Mapping[str, Polynomial]) -> Polynomial:
        total = self.constant
        for term in self.terms:
            total = total + term.weight * apply(term.operator, values[term.unknown])
        return total


def unknowns(problem: Problem, design: Design) -> dict[str, tuple[int, ...]]:
    """Each unknown, with the variables that it may depend on: none for α and the γ's."""
    states = tuple(problem.variables.state_indices)
    found = {barrier_name(i): states for i in range(design.barriers)}
    for move in moves(problem, design.barriers):
        if move.kind == "flow":
            found |= {_clock_name(move, i): states + problem.held_inputs for i in range(design.clock)}
    found[ALPHA] = ()
    if problem.flow is not None:
        found[GAMMA_FLOW if design.kappa1 is None else GAMMA1] = ()
    if problem.jump is not None:
        found[GAMMA2] = ()
    return found


def conditions(problem: Problem, design: Design) -> list[Condition]:
    """Everything that must hold for the design to bound the problem's risk."""
    return list(_Conditions(problem, design).all())


def _clock_name(move: Move, index: int) -> str:
    return f"V{move.index}.{index}"


def _terms(weight: Rational | int, mixture: Mixture, operator: Operator = None) -> list[Term]:
    return [Term(weight * share, name, operator) for name, share in mixture.items() if weight * share != 0]


class _Conditions:
    def __init__(self, problem: Problem, design: Design):
        self.problem, self.design = problem, design
        self.ring = problem.variables.ring
        self.running = running_cells(problem, design)
        self.failures = failure_cells(problem, design)
        self.flow_pieces = saturation_pieces(self.running, design.controller.flow)
        self.jump_pieces = saturation_pieces(self.running, design.controller.jump)
        # Beside a claim on the generator, V answers a separate question: what the hold does.
        self.hold = "flow" if design.kappa1 is None else "hold"

    def _condition(
        self,
        name: str,
        detail: str,
        cell: Cell,
        terms: Sequence[Term],
        constant: Polynomial | Rational = ZERO,
    ) -> Condition:
        return Condition((name,), f"{name} {detail}", cell, tuple(terms), self.ring.constant(0) + constant)

    def all(self) -> Iterator[Condition]:
        problem, design = self.problem, self.design
        yield from self._levels()
        steps = moves(problem, design.barriers)
        if problem.flow is not None:
            closed = [(piece.cell, _closed_flow(problem.flow, piece)) for piece in self.flow_pieces]
            if design.kappa1 is not None:
                yield from self._generator(design.kappa1, closed)
            if design.clock and problem.held_inputs:
                yield from self._held_values()
                inputs = Cell.of(self.ring, box=design.held)
                closed = [(cell & inputs, problem.flow) for cell in self.running]
            for move in steps:
                if move.kind == "flow" and design.clock:
                    yield from self._period(move, closed)
        if problem.jump is not None:
            yield from self._jumps(problem.jump, [move for move in steps if move.kind == "jump"])
        if problem.sets.input is not None:
            yield from self._inputs("flow", design.controller.flow, self.flow_pieces, problem.sets.input)
            yield from self._inputs("jump", design.controller.jump, self.jump_pieces, problem.sets.input)

    def _levels(self) -> Iterator[Condition]:
        """B ≤ α at the start. Every B is ≥ 0 everywhere, and ≥ η on Fail."""
        for k, cell in enumerate(self.problem.sets.initial.cells):
            yield self._condition("initial", f"#{k}", cell, [Term(ONE, ALPHA), Term(-ONE, barrier_name(0))])
        minus_eta = self.ring.constant(-self.design.eta)
        for name in map(barrier_name, range(self.design.barriers)):
            barrier = (Term(ONE, name),)
            yield self._condition("nonnegative", name, Cell.of(self.ring), barrier)
            for k, failure in enumerate(self.failures):
                label = f"{'+'.join(failure.names)} {name} #{k}"
                yield Condition(failure.names, label, failure.cell, barrier, minus_eta)

    def _generator(self, kappa1: Rational, closed: list[tuple[Cell, Flow]]) -> Iterator[Condition]:
        """L B ≤ −κ1 B + γ1 on S, with the controller substituted."""
        barrier = {barrier_name(0): ONE}
        for k, (cell, flow) in enumerate(closed):
            terms = [Term(ONE, GAMMA1), *_terms(-kappa1, barrier), *_terms(-1, barrier, flow)]
            yield self._condition("flow", f"generator #{k}", cell, terms)

    def _period(self, move: Move, flows: list[tuple[Cell, Flow]]) -> Iterator[Condition]:
        """V = Σ V_i b_i(s/τ) in the Bernstein basis is a supermartingale from κ_f B + γ_f down to B."""
        problem, design, d = self.problem, self.design, self.design.clock
        own = [_clock_name(move, i) for i in range(d)]
        v: list[Mixture] = [*({name: ONE} for name in own), move.target]

        for i in range(d + 1):
            # The coefficient i of ∂V/∂s, raised to degree d, is i (V_i − V_(i−1)) + (d − i)(V_(i+1) − V_i).
            slope = _terms(d - 2 * i, v[i]) + _terms(i, v[max(i - 1, 0)]) + _terms(i - d, v[min(i + 1, d)])
            for k, (cell, flow) in enumerate(flows):
                terms = slope + _terms(-problem.period, v[i], flow)
                yield self._condition(self.hold, f"{move.index} decrease {i} #{k}", cell, terms)

        inputs = Cell.of(self.ring, box=design.held if problem.held_inputs else {})
        floors = [
            (failure.cell & inputs, design.eta if design.level is None else design.level)
            for failure in self.failures
        ]
        floors += [(inputs, ZERO)] if problem.leaving is Leaving.STOP else []
        for name in own:
            for k, (cell, floor) in enumerate(floors):
                yield self._condition(self.hold, f"floor {name} #{k}", cell, [Term(ONE, name)], -floor)

        kappa, gamma = design.kappa_flow, Term(ONE, GAMMA_FLOW)
        if design.kappa1 is not None:
            factors = PeriodFactors.of(design.kappa1, problem.period)
            kappa, gamma = factors.decay[1], Term(factors.gain[1], GAMMA1)
        starts = self.flow_pieces if problem.held_inputs else [Piece(cell, {}) for cell in self.running]
        for k, piece in enumerate(starts):
            terms = [gamma, *_terms(kappa, move.source), *_terms(-1, v[0], piece.inputs or None)]
            yield self._condition(self.hold, f"{move.index} start #{k}", piece.cell, terms)

    def _held_values(self) -> Iterator[Condition]:
        """k_f(S) ⊆ U."""
        for k, piece in enumerate(self.flow_pieces):
            for j, side in enumerate(Cell.of(self.ring, box=self.design.held).inequalities):
                yield self._condition(
                    self.hold, f"held {j} #{k}", piece.cell, [], substitute(side, piece.inputs)
                )

    def _jumps(self, jump: Jump, steps: list[Move]) -> Iterator[Condition]:
        """E B(f2(x, k_j(x), w)) ≤ κ2 B + γ2 on S."""
        for k, piece in enumerate(self.jump_pieces):
            closed = Jump(tuple(substitute(entry, piece.inputs) for entry in jump.map), jump.noise)
            for move in steps:
                terms = [Term(ONE, GAMMA2), *_terms(self.design.kappa2, move.source)]
                yield self._condition(
                    "jump", f"{move.index} #{k}", piece.cell, terms + _terms(-1, move.target, closed)
                )

    def _inputs(self, part: str, laws: Laws, pieces: list[Piece], allowed: Set) -> Iterator[Condition]:
        """On each piece the controller stays in one cell of the input set.

        An input with no law is 0 where the set ties it to others, and of no concern otherwise.
        """
        if not laws:
            return
        for k, piece in enumerate(pieces):
            options = []
            for cell in (cell for cell in allowed.cells if not cell.evidently_empty):
                values = {i: self.ring.constant(0) for i in used(*cell.cuts)} | piece.inputs
                options.append([substitute(g, values) for g in cell.inequalities if used(g) <= values.keys()])
            # Any cell would be sound. Take the one most likely to hold the values.
            middle = {i: side.centre for i, side in piece.cell.hull.items() if side.bounded}
            chosen = max(
                options,
                key=lambda gs: (all(map(piece.cell.implies, gs)), all(evaluate(g, middle) >= 0 for g in gs)),
                default=[self.ring.constant(-1)],
            )
            for j, g in enumerate(chosen):
                yield self._condition("input", f"{part} {j} #{k}", piece.cell, [], g)


def _closed_flow(flow: Flow, piece: Piece) -> Flow:
    return flow.transformed(lambda _, entry: substitute(entry, piece.inputs)) if piece.inputs else flow
