"""The closed loop as a rule sees it: polynomial on each of some cells, with nothing left to interpret."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.kinds import LATE, Kind
from shsbc.proof.schedule import Step

Motion = TypeVar("Motion", Flow, Jump, Mapping[int, Polynomial])


@dataclass(frozen=True)
class Failure:
    """A cell of the failure set, and the ways of failing that it stands for."""

    kinds: tuple[Kind, ...]
    cell: Cell

    @property
    def late(self) -> bool:
        """Whether a path fails there only at the end of the horizon."""
        return self.kinds == (LATE,)


@dataclass(frozen=True)
class Piece(Generic[Motion]):
    """What happens on one cell. `origin` is the index of the running cell that it was cut from.

    Attributes:
        noises: All that the step draws and that reach its motion. They are the same for each piece.
        drawn: Those that are never averaged over, as they are cut off, or the piece or a δ may follow them.
    """

    label: str
    origin: int
    cell: Cell
    motion: Motion
    noises: Mapping[int, Noise] = field(default_factory=dict)
    drawn: frozenset[int] = frozenset()

    @property
    def averaged(self) -> dict[int, Noise]:
        return {i: noise for i, noise in self.noises.items() if i not in self.drawn}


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
        late: Where the barrier must also be high in the `last` phases, in which the horizon can end.
        lost: The chance that a period, and a jump, draws a noise that the cells leave out.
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
    lost: tuple[Rational, Rational] = (ZERO, ZERO)
    late: tuple[Cell, ...] = ()
    last: tuple[int, ...] = ()

    @property
    def everywhere(self) -> Cell:
        """Every state that a path can visit."""
        return Cell.of(self.inputs.ring) if self.reach is None else self.reach
