"""A design, with its ways to fail split into groups. Each group gets a barrier, and the risks add up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from shsbc.model.polynomial import Polynomial, constant_term, expression
from shsbc.model.problem import Problem
from shsbc.model.rational import to_text
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Design, Part
from shsbc.proof.network.loans import Borrowing
from shsbc.proof.system.automaton import Failure
from shsbc.proof.witness.putinar import Witness
from shsbc.search.controllers.regulator import LinearLoop
from shsbc.sos.chart import Frame

# A quadratic exponent reaches about this share of the exponent that a Gaussian would have.
REACHED_SHARE = 0.6
# Paths that come nearer to a limit than this many deviations fail too often for a first program to pay.
LEAST_MARGIN = 1.0
LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class Group:
    """Failure cells that one barrier answers for.

    Attributes:
        supports: Ever more states that the barrier may depend on. The last needs no others.
        edges: The inequalities that keep paths from the cells, if each cell has one.
        margin: The deviations between the linearised paths and the nearest cell, or 0 if that is not known.
        added: Whether the cells are outside the region only, and fail in no other way.
        known: A part of another proof, which may serve as it is.
    """

    name: str
    failures: tuple[Failure, ...]
    supports: tuple[tuple[int, ...], ...]
    edges: tuple[Polynomial, ...] = ()
    margin: float = 0.0
    added: bool = False
    known: Part | None = None

    @property
    def late(self) -> bool:
        """Whether it answers for the horizon's end alone."""
        return bool(self.failures) and all(failure.late for failure in self.failures)

    @property
    def expected(self) -> float:
        """The logarithm of the risk that its margin suggests."""
        return -REACHED_SHARE * min(max(self.margin, 0.0), 1e3) ** 2 / 2


@dataclass(frozen=True, eq=False)
class Split:
    """The groups that look hardest come first.

    Attributes:
        loop: The linearised closed loop, if the region was laid round its paths. It then guides the barriers.
        known: Witnesses that some of the design's own obligations have already.
        rests: Whether the frame's centre is a point that no path leaves, with no horizon.
        sure: Whether only a risk of exactly 0 is sought.
        loan: In a network, what the barriers borrow. Its inner rule is a placeholder.
    """

    problem: Problem
    design: Design
    frame: Frame
    groups: tuple[Group, ...]
    loop: LinearLoop | None = None
    known: Mapping[str, Witness] = field(default_factory=dict)
    rests: bool = False
    sure: bool = False
    loan: Borrowing | None = None

    @property
    def hopeful(self) -> bool:
        return self.groups[0].margin >= LEAST_MARGIN


def described(problem: Problem, cell: Cell) -> str:
    """The cell's inequalities, as a short name."""
    names = problem.variables.names
    sides = [f"{names[i]} >= {to_text(side.low)}" for i, side in cell.box.items() if side.low is not None]
    sides += [f"{names[i]} <= {to_text(side.high)}" for i, side in cell.box.items() if side.high is not None]
    cuts = [f"{expression(g - constant_term(g), names)} >= {to_text(-constant_term(g))}" for g in cell.cuts]
    text = " and ".join(sides + cuts)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 3]}..."
