"""The rule `mesh`: a bound on the risk from each cell of a mesh, worked out backwards from the horizon's end.

The proof holds only the mesh and a few choices, and the checker does the rounds again.
docs/method/meshes.md has the argument.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, prod
from typing import TYPE_CHECKING, Self

from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.finite import memory_values
from shsbc.model.polynomial import degree
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational
from shsbc.model.switches import Trigger
from shsbc.model.table import Axis
from shsbc.proof import kinds
from shsbc.proof.rules.direct import DirectRule
from shsbc.proof.rules.rule import Count
from shsbc.proof.system.account import Account
from shsbc.proof.system.places import places

if TYPE_CHECKING:
    from shsbc.proof.mesh.motion import Choices
    from shsbc.proof.mesh.rounds import Risks

MOST_AXES, MOST_STATES, LEAST_CUTOFF, MOST_CUTOFF = 3, 6, 1, 20
# The most cells along an axis, and the most in all with each counted for each image and each counter.
MOST_ALONG, MOST_CELLS = 2**16, 4 * 10**6
# Nominal seconds: of any operation on arrays, for each cell in it, and for each product in a convolution.
CALL_SECONDS, CELL_SECONDS, PRODUCT_SECONDS = 1e-5, 1e-9, 4e-11
# With one axis a convolution waits on the memory, and takes so many times as long.
VECTOR_FACTOR = 5
# A round takes about this many operations for each axis, and setting up this many for each term.
ROUND_CALLS, TERM_CALLS, CROSSING_CALLS = 8, 20, 600

Sides = tuple[tuple[Rational, Rational, Count], ...]


@dataclass(frozen=True)
class MeshRule(DirectRule):
    """
    Attributes:
        axes: One for each state, but for a memory with few values.
        rounds: How many steps are worked out, if the horizon has so many.
        cutoff, slices, substeps, smooth: As in `Choices`.
    """

    name = "mesh"
    kind = kinds.MESH

    axes: Sides
    rounds: Count
    cutoff: Rational
    slices: Count = Count(1)
    substeps: Count = Count(1)
    smooth: bool = False

    @staticmethod
    def lacks(problem: Problem) -> Iterator[str]:
        sets, flow = problem.sets, problem.flow
        yield from (f"`{key}`" for key in features.used(problem, (features.NETWORK, features.TIME)))
        states = len(problem.variables.states)
        if states > MOST_STATES or states - len(finite_states(problem, problem.controller)) > MOST_AXES:
            yield f"more than {MOST_AXES} states"
        if problem.horizon.forever and sets.goal is None:
            yield "`horizon: forever` with no goal"
        if sets.final and sets.goal is None and (problem.switches or (problem.gaps and problem.periods)):
            yield "`sets.final` with switches, or with timed jumps and a horizon in time"
        if any(
            flow or s.trigger is Trigger.FREE or s.assigns.keys() - problem.modes.keys()
            for s in problem.switches
        ):
            yield "switches in a flow, free ones, or ones that set a state"
        if flow is not None:
            yield from ["`flow.poisson`"] * bool(flow.poisson)
            yield from ["a flow with no `timing`"] * (problem.timing is None)
            yield from ["`feedback: continuous`"] * (problem.held_inputs != problem.flow_inputs)
            columns = (
                own for place in places(problem) if place.problem.flow for own in place.problem.flow.diffusion
            )
            yield from ["a diffusion that varies"] * any(not b.is_constant() for own in columns for b in own)

    @property
    def choices(self) -> Choices:
        from shsbc.proof.mesh.motion import Choices

        return Choices(self.cutoff, self.slices, self.substeps, self.smooth)

    def stating(self, account: Account) -> Self:
        """A rise is a difference of far larger numbers, so a share of it is too little room."""
        from shsbc.proof.mesh.rounds import LEAST_RISE

        return super().stating(replace(account, each=account.each and account.each + rational(LEAST_RISE)))

    def seconds(self, problem: Problem, cases: float = 1) -> float:
        from shsbc.proof.mesh.motion import images_of

        counts = [abs(float(cells)) for _, _, cells in self.axes]
        cells = prod(counts) * prod(map(len, finite_states(problem, problem.controller).values()))
        layers, counters = len(places(problem)), problem.gaps[1] + 1 if problem.gaps else 1
        images = cases * max(images_of(own.problem, abs(self.slices)) for own in places(problem))
        if (
            cells * layers * (images + (counters - 1) / 4) > MOST_CELLS * max(1, min(images, 8) / 2)
            or max(counts, default=0) > MOST_ALONG
        ):
            return inf
        motion = [p for part in (problem.flow, problem.jump) if part for p in part.polynomials]
        motion += [law.polynomial for laws in vars(problem.controller).values() for law in laws.values()]
        motion += [
            *(problem.resets or {}).values(),
            *(p for own in problem.calls.values() for p in own.arguments),
        ]
        terms = TERM_CALLS * (sum(len(p) * (degree(p) + 1) / 2 for p in motion) + 3 * len(problem.calls))
        first = images * (terms * 3 * abs(self.substeps) + CROSSING_CALLS if problem.flow else terms)
        each = counters * (len(counts) * (ROUND_CALLS + images) + layers * len(problem.switches) ** 2)
        products = counters * cells * sum(counts) * PRODUCT_SECONDS * (1 if counts[1:] else VECTOR_FACTOR)
        rounds = abs(self.rounds)
        entries = sum(len(call.table.entries) for call in problem.calls.values() if call.table)
        rest = rounds * products + images * entries * TERM_CALLS * CELL_SECONDS
        return layers * ((first + rounds * each) * (CALL_SECONDS + cells * CELL_SECONDS) + rest)

    def grid(self, problem: Problem, controller: Controller) -> Sequence[Axis | list[Rational]] | None:
        """None if the choices are out of range."""
        points, axes = finite_states(problem, controller), [Axis(*own) for own in self.axes]
        fitting = len(points) + len(axes) == len(problem.variables.states) and self.rounds >= 0
        fitting &= min(self.slices, self.substeps) > 0 and LEAST_CUTOFF <= self.cutoff <= MOST_CUTOFF
        if not (fitting and all(own.cells > 0 and own.high - own.low > Rational(1, 10**30) for own in axes)):
            return None
        return [points[i] if i in points else axes.pop(0) for i in problem.variables.state_indices]

    def begun(self, problem: Problem, controller: Controller) -> Risks:
        """Before any round. Raises Unbounded."""
        from shsbc.proof.arrays.rounding import Unbounded
        from shsbc.proof.mesh.rounds import Risks

        if (axes := self.grid(problem, controller)) is None:
            raise Unbounded("its choices are out of range")
        return Risks(replace(problem, controller=controller), axes, self.choices)

    def account(self, problem: Problem, controller: Controller) -> Account:
        from shsbc.proof.arrays.rounding import Unbounded

        try:
            risks = self.begun(problem, controller)
            while risks.count < min(self.rounds, risks.most):
                risks.advance()
            return risks.account()
        except Unbounded as trouble:
            return Account.refused(str(trouble))


def finite_states(problem: Problem, controller: Controller) -> dict[int, list[Rational]]:
    """The memory that is shown to take few values, with those."""
    known = memory_values(problem, controller.flow if problem.flow else controller.jump)
    return {i: sorted(values) for i, values in known.items() if values is not None}
