"""The closed loop as a rule sees it: a hybrid automaton that is polynomial on each of some cells.

It has a location for each valuation of the modes that a path can reach, so a problem with no modes has one.
In a location the state flows and jumps. A transition takes no time, and may reset the state.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger
from shsbc.proof.kinds import LATE, Kind
from shsbc.proof.system.places import Place
from shsbc.proof.system.schedule import Step
from shsbc.proof.witness.obligation import Quotient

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
class Exit:
    """A way out of a flow, at a rate that is not negative on its piece."""

    rate: Polynomial
    target: Place
    resets: Mapping[int, Polynomial]


@dataclass(frozen=True)
class Piece(Generic[Motion]):
    """What happens on one cell. `origin` is the index of the running cell that it was cut from.

    Attributes:
        noises: All that the step draws and that reach its motion. They are the same for each piece.
        drawn: Those that are never averaged over, as they are cut off, or the piece or a δ may follow them.
        exits: For a flow, the switches at a rate whose guards hold on the cell.
    """

    label: str
    origin: int
    cell: Cell
    motion: Motion
    noises: Mapping[int, Noise] = field(default_factory=dict)
    drawn: frozenset[int] = frozenset()
    exits: tuple[Exit, ...] = ()

    @property
    def averaged(self) -> dict[int, Noise]:
        return {i: noise for i, noise in self.noises.items() if i not in self.drawn}


@dataclass(frozen=True)
class Transition:
    """A switch, on one of the cells from which it may fire. `resets` has the states that it changes.

    If there is a `fall`, a function does not rise at the switch where that is ≥ 0 of it. Unlike the plain
    difference, it need not vanish where the switch changes nothing.
    """

    trigger: Trigger
    label: str
    cell: Cell
    target: Place
    resets: Mapping[int, Polynomial]
    fall: Flow | Quotient | None = None


@dataclass(frozen=True)
class Draw:
    """A switch that fires with that `chance` after each step. `idle` covers where its guard fails."""

    label: str
    chance: Rational
    transitions: tuple[Transition, ...]
    idle: tuple[Cell, ...]


@dataclass(frozen=True)
class Location:
    """One valuation of the modes. Each list of pieces covers where a path can stay in it.

    Attributes:
        running: Cells that cover S, where a path has not ended.
        failures: Where the barrier must be high.
        late: Where it must also be high when the horizon ends.
        flows: The flow within a period, in which held inputs are variables.
        closed: The flow with the controller applied at every instant.
        samples: The values that the held inputs, and the states that are reset, take at the start of a
            period.
        landings: The jump.
        transitions: The forced and the free switches, and those at a rate, which are also a flow's exits.
        draws: The switches that have a probability, from the last to be drawn to the first.
    """

    place: Place
    initial: tuple[Cell, ...]
    running: tuple[Cell, ...]
    failures: tuple[Failure, ...]
    late: tuple[Cell, ...]
    flows: tuple[Piece[Flow], ...]
    closed: tuple[Piece[Flow], ...]
    samples: tuple[Piece[Mapping[int, Polynomial]], ...]
    landings: tuple[Piece[Jump], ...]
    transitions: tuple[Transition, ...]
    draws: tuple[Draw, ...]


@dataclass(frozen=True)
class Automaton:
    """One part's view of the closed loop. Only the motion of `states` is described.

    Every other variable in a motion may have any value that the piece's cell allows.

    Attributes:
        states: What a barrier may depend on.
        held: The held inputs that move those states. A function of the clock may depend on them too.
        resets: Whether a sample resets any of those states.
        inputs: The cell U, in which they stay.
        everywhere: Every state that a path can visit. The failures lie within it.
        ends_elsewhere: Whether a path can also end outside the failures.
        forever: Whether the horizon has no end.
        phases: How many functions a barrier consists of in each location. A path starts in phase 0.
            With n draws, each phase of the schedule has n more, for the moments before each draw.
        last: The phases in which the horizon can end.
        periods, jumps: The steps between the phases.
        period: The length of a period.
        lost: The chance that a period, and a jump, draws a noise that the cells leave out.
    """

    locations: tuple[Location, ...]
    states: tuple[int, ...]
    held: tuple[int, ...]
    resets: bool
    inputs: Cell
    everywhere: Cell
    ends_elsewhere: bool
    forever: bool
    phases: int
    last: tuple[int, ...]
    periods: tuple[Step, ...]
    jumps: tuple[Step, ...]
    period: Rational
    lost: tuple[Rational, Rational]

    @property
    def flows(self) -> list[Piece[Flow]]:
        """Those of all locations."""
        return [piece for location in self.locations for piece in location.flows]

    @property
    def landings(self) -> list[Piece[Jump]]:
        """Those of all locations."""
        return [piece for location in self.locations for piece in location.landings]

    @property
    def noises(self) -> dict[int, Noise]:
        """All that a jump may draw, in the order of their variables."""
        return dict(sorted(pair for piece in self.landings for pair in piece.noises.items()))

    def around_draw(self, draw: int) -> list[tuple[int, int]]:
        """For each phase of the schedule, the phase before that draw and the one after it."""
        count = self.phases // (len(self.locations[0].draws) + 1)
        return [(after + count, after) for after in range(draw * count, (draw + 1) * count)]
