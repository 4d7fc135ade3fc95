"""The closed loop as a rule sees it: polynomial on each of some cells, with nothing left to interpret."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.proof.kinds import Kind
from shsbc.proof.schedule import Step

Motion = TypeVar("Motion", Flow, Jump, Mapping[int, Polynomial])


@dataclass(frozen=True)
class Failure:
    """A cell of the failure set, and the ways of failing that it stands for."""

    kinds: tuple[Kind, ...]
    cell: Cell


@dataclass(frozen=True)
class Piece(Generic[Motion]):
    """What happens on one cell. `origin` is the index of the running cell that it was cut from."""

    label: str
    origin: int
    cell: Cell
    motion: Motion


@dataclass(frozen=True)
class Automaton:
    """One part's view of the closed loop. Only the motion of `states` is described.

    Every other variable in a motion may have any value that the piece's cell allows. Each list of pieces
    covers S, where a path is still running.

    Attributes:
        states: What a barrier may depend on.
        held: The held inputs that move those states. A function of the clock may depend on them too.
        inputs: The cell U, in which they stay.
        failures: Where the barrier must be high.
        ends_elsewhere: Whether a path can also end outside those cells.
        phases: How many functions a barrier consists of. A path starts in phase 0.
        periods, jumps: The steps between the phases.
        period: The length of a period.
        flows: The flow within a period, in which held inputs are variables.
        closed: The flow with the controller applied at every instant.
        samples: The values that the held inputs take at the start of a period.
        landings: The jump.
        reach: Where a path can start, run or end, if that is known. The `failures` lie within it.
    """

    states: tuple[int, ...]
    held: tuple[int, ...]
    inputs: Cell
    initial: tuple[Cell, ...]
    failures: tuple[Failure, ...]
    ends_elsewhere: bool
    phases: int
    periods: tuple[Step, ...]
    jumps: tuple[Step, ...]
    period: Rational
    flows: tuple[Piece[Flow], ...]
    closed: tuple[Piece[Flow], ...]
    samples: tuple[Piece[Mapping[int, Polynomial]], ...]
    landings: tuple[Piece[Jump], ...]
    reach: Cell | None = None

    @property
    def everywhere(self) -> Cell:
        """Every state that a path can visit."""
        return Cell.of(self.inputs.ring) if self.reach is None else self.reach
