"""The rule `tube`: the risk is the sum of the chances of leaving a tube that follows the paths.

The proof holds only the search's choices, and the checker follows the tube again.
docs/method/tubes.md has the argument.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING

from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.polynomial import degree
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.proof import kinds
from shsbc.proof.rules.direct import DirectRule
from shsbc.proof.rules.rule import Count
from shsbc.proof.system.account import Account

if TYPE_CHECKING:
    from shsbc.proof.tube.dynamics import Choices

LEAST_CUTOFF, MOST_CUTOFF, MOST_GENERATORS, MOST_SPLITS = 1, 30, 8192, 256
# Nominal seconds: of any move, of each operation in it, of each entry of a generator, and of each product.
MOVE_SECONDS, OPERATION_SECONDS, ENTRY_SECONDS, PRODUCT_SECONDS = 2.5e-4, 1.5e-4, 5e-9, 4e-10
# Finding a tube that holds for good counts as this many rounds, and this many moves.
SETTLING_ROUNDS, SETTLING_MOVES = 5, 40


@dataclass(frozen=True)
class TubeRule(DirectRule):
    """
    Attributes:
        steps: For how many units the tube is followed. By then paths are in the goal, or the horizon has
            ended, or the tube has settled.
        cutoff, substeps, bounded, generators, ways: As in `Choices`.
        splits: Into how many pieces each state's initial interval is cut, and then each uncertain parameter.
    """

    name = "tube"
    kind = kinds.TUBE

    steps: Count
    cutoff: Rational
    substeps: Count = Count(1)
    generators: Count = Count(256)
    bounded: bool = False
    ways: Count = Count(10**12)
    splits: tuple[int, ...] = ()

    @staticmethod
    def lacks(problem: Problem) -> Iterator[str]:
        yield from (
            f"`{key}`"
            for key in features.used(
                problem, (features.MODES, features.SWITCHES, features.NETWORK, features.TABLES)
            )
        )
        if problem.flow is not None and problem.flow.poisson:
            yield "`flow.poisson`"

    def seconds(self, problem: Problem) -> float:
        operations = _operations(problem)
        width = len(problem.variables.states) + len(problem.held_inputs) + operations
        sampled = problem.jump is not None or bool(problem.held_inputs)
        moves = (self.substeps * bool(problem.flow) + 0.5 + (problem.jump is not None) / 2) if sampled else 1
        least, most = problem.gaps or (1, 1)
        rounds = abs(self.steps) * (1 if least == most else 2 * most) + SETTLING_ROUNDS * most
        # Generators are trimmed only between periods, and in a settling round not at all.
        fresh = 2 * moves * (operations + len(problem.disturbances) + self.bounded * len(problem.noise_laws))
        columns = min(self.generators, fresh * self.steps) + fresh * most
        move = MOVE_SECONDS + operations * OPERATION_SECONDS + ENTRY_SECONDS * width * columns
        move += PRODUCT_SECONDS * width**2 * (width + columns / 4)
        count = len(problem.sets.initial.cells) * prod(map(float, self.splits))
        return count * move * (rounds * moves + SETTLING_MOVES)

    @property
    def choices(self) -> Choices:
        from shsbc.proof.tube.dynamics import Choices

        return Choices(self.cutoff, self.substeps, self.bounded, self.generators, self.ways)

    def account(self, problem: Problem, controller: Controller) -> Account:
        from shsbc.proof.tube.account import followed

        counts = (self.substeps, self.generators, self.ways, *self.splits)
        fitting = LEAST_CUTOFF <= self.cutoff <= MOST_CUTOFF and self.generators <= MOST_GENERATORS
        if not (fitting and min(counts) > 0 and self.steps >= 0 and prod(self.splits) <= MOST_SPLITS):
            return Account.refused("its choices are out of range")
        return followed(problem, controller, self.choices, self.splits, self.steps)


def _operations(problem: Problem) -> float:
    """About how many products and functions the plant, the laws and the sets have."""
    sets, controller = problem.sets, problem.controller
    watched = (sets.unsafe, sets.state, sets.input, sets.goal or sets.final)
    polynomials = [
        *(p for part in (problem.flow, problem.jump) if part for p in part.polynomials),
        *(law.polynomial for laws in (controller.flow, controller.jump) for law in laws.values()),
        *(g for region in watched if region for cell in region.cells for g in cell.cuts),
    ]
    return len(problem.calls) + sum(len(p) for p in polynomials if degree(p) > 1) / 2
