"""Strong coupling: each cell borrows against its neighbours' barriers, and the loans cancel in the sum."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from flint import fmpq_mat

from shsbc.model import features
from shsbc.model.barrier import Barrier
from shsbc.model.box import Box, enclosure
from shsbc.model.polynomial import Polynomial, constant_term, degree, degree_in, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.kinds import Fault
from shsbc.proof.network.cell import in_motion, moving, network_of, weight_of
from shsbc.proof.network.census import Run
from shsbc.proof.network.certificate import Group, Terms
from shsbc.proof.rules.barrier import BarrierRule, phase_name
from shsbc.proof.system.automaton import Automaton, Location
from shsbc.proof.system.schedule import Mixture
from shsbc.proof.witness.obligation import Form, Obligation, Term, Unknown, Values

BARRIER = phase_name(0)


def obstacle(problem: Problem) -> str | None:
    """Why these cells cannot borrow. The condition for one neighbour must imply that for their mean."""
    couplings, flow, jump = set(moving(problem)), problem.flow, problem.jump
    affine = flow.drift if flow else jump.map if jump else ()
    rest = [p for i in in_motion(problem) & problem.calls.keys() for p in problem.calls[i].arguments]
    if flow:
        rest += [*replace(flow, drift=()).polynomials, *(jump.map if jump else ())]
    if not couplings or used(*rest) & couplings or any(degree_in(p, couplings) > 1 for p in affine):
        return f"the couplings must enter the {'drift' if flow else 'jump'} alone, and affinely"
    if extras := [key for key in features.used(problem) if key != features.NETWORK]:
        return f"the spec must have no `{extras[0]}`"
    return "no input may be held" if problem.held_inputs else None


def by_weight(problem: Problem) -> bool:
    """Whether a cell borrows μ for each unit of its total weight. Otherwise it borrows μ in all."""
    return not any(network_of(problem).couplings[i].mean for i in moving(problem))


def multiplicity(problem: Problem, runs: Sequence[Run]) -> Rational:
    """Σ v_i / min v_i, for the weights v_i of the barriers under which each cell lends what it borrows.

    Cell i borrows μ w_ij / v_i from cell j, and w_ij = w_ji.
    """
    if by_weight(problem):
        return Rational(sum(len(run.cells) for run in runs))
    return sum(len(run.cells) * run.weight for run in runs) / min(run.weight for run in runs)


def linear_risk(problem: Problem, c: Constants) -> Rational:
    """A cell's share of the mean of the sum. It holds whenever each cell jumps, as no move contracts."""
    if max(c.kappa_flow, c.kappa2) > 1:
        return ONE
    periods = (problem.periods or problem.steps) if problem.flow else 0
    return (c.alpha + periods * c.gamma_flow + (problem.steps - periods) * c.gamma2) / c.level


@dataclass(frozen=True)
class Borrowing(BarrierRule):
    """An ordinary rule with loans. It says nothing of a cell alone, so no artifact can name it.

    Attributes:
        loan: What the cell borrows in all, which may depend on its total weight.
        neighbour: State → the neighbour's.
        box: Where the neighbour and the total weight are.
    """

    name = "borrowing"

    inner: BarrierRule
    loan: Polynomial
    neighbour: Mapping[int, Polynomial]
    box: Box
    clock: int = 0

    @staticmethod
    def of(inner: BarrierRule, problem: Problem, terms: Terms, group: Group) -> Borrowing:
        variables, others = problem.variables, problem.variables.other_indices
        weight = weight_of(problem, group, moving(problem)) if by_weight(problem) else variables.constant(1)
        box = {others[i]: side for i, side in terms.fence.items()} | dict.fromkeys(used(weight), group.weight)
        return Borrowing(inner, terms.loan * weight, dict(enumerate(map(variables.variable, others))), box)

    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        inner, loans = self.inner, enclosure(self.loan, self.box)
        if not inner.may_borrow or automaton.phases > 1 or automaton.held:
            yield Fault((kinds.FLOW,), "cells that borrow need one barrier, with no V and no factor above 1")
        if not loans.bounded or loans.ends[0] < 0 or (not automaton.periods and loans.ends[1] > 1):
            yield Fault((kinds.FLOW, kinds.JUMP), "a loan must not be negative, nor above 1 in a jump")
        yield from inner.faults(automaton)

    def local_unknowns(self, automaton: Automaton, at: Location) -> dict[str, Unknown]:
        """The price of a jump's noise may depend on the neighbour, which is known before the draw."""
        found = self.inner.local_unknowns(automaton, at)
        if not automaton.periods:
            both = Unknown((*automaton.states, *sorted(used(*(self.neighbour[i] for i in automaton.states)))))
            found |= dict.fromkeys(self.inner.noise_prices(automaton), both)
        return found

    def conditions(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        """L B becomes L B − μ(B(y) − B(x)). With no flow, B before a jump becomes B + μ(B(y) − B(x))."""
        generators = {id(piece.motion) for piece in (*at.flows, *at.closed)}
        for own in self.inner.conditions(automaton, at):
            terms = [term for term in own.form.terms if term.unknown == BARRIER]
            if automaton.periods:
                weights = [-term.weight for term in terms if id(term.operator) in generators]
            else:
                weights = [term.weight for term in terms if term.operator is None and kinds.JUMP in own.kinds]
            if weights:
                loan = sum(weights) * (constant_term(self.loan) if self.loan.is_constant() else self.loan)
                lent = Form((Term(loan, BARRIER, self.neighbour), Term(-loan, BARRIER)))
                own = replace(own, cell=own.cell & Cell.of(own.cell.ring, box=self.box), form=own.form + lent)
            yield own

    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        """A jump to a mean is no worse than the mean of the jumps only if the function is convex."""
        convex = automaton.periods or _convex(values[BARRIER])
        return self.inner.constants(automaton, values) if convex else ()

    def barrier(self, mixture: Mixture, values: Values, zero: Polynomial) -> Barrier:
        return self.inner.barrier(mixture, values, zero)


def _convex(function: Polynomial) -> bool:
    """Whether it is quadratic at most, and det(s + Hessian) has no negative term."""
    own = sorted(used(function))
    if degree(function) != 2:
        return degree(function) < 2
    hessian = fmpq_mat([[constant_term(function.derivative(i).derivative(j)) for j in own] for i in own])
    return all(coefficient >= 0 for coefficient in (-hessian).charpoly().coeffs())
