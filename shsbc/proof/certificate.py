"""What a certificate consists of. It carries every choice of the search, so the checker only validates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from shsbc.model.box import Box
from shsbc.model.controller import Controller, Laws
from shsbc.model.frozen import Frozen
from shsbc.model.modes import fixed
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.functions.enclosure import Enclosure
from shsbc.proof.invariant import Invariant
from shsbc.proof.rules.direct import DirectRule
from shsbc.proof.rules.rule import Rule
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.places import Place
from shsbc.proof.system.schedule import Phases
from shsbc.proof.witness.obligation import Values
from shsbc.proof.witness.putinar import Witness


@dataclass(frozen=True)
class Design(Frozen):
    """What all parts share.

    Attributes:
        region: D. A path that leaves it counts as failed, unless it stops there.
        running: Cells that cover S: the region less the unsafe set, where the invariants hold.
        held: U, a box that holds the flow controller's values. Empty unless inputs are held.
        input_cells: For a piece of a controller, the cell of the input set that holds it, if not the first.
        joint: Bound each input on the pieces of all laws at once, which is finer, and not on its own.
        centre: The point about which polynomials are written. No proof depends on it.
        reach: A cell that holds every state at which a path starts, runs or lands, or None for all states.
        invariants: What holds along every path.
        enclosures: By call. One that has none must be defined everywhere, and may take any of its values.
        cutoffs: By noise, at how many scales it is cut off. A draw beyond that counts as a failure.
        mode_enclosures: With modes, the `enclosures` of each reachable valuation, in rising order.
    """

    controller: Controller
    region: Set
    running: tuple[Cell, ...]
    held: Box = field(default_factory=dict)
    input_cells: Mapping[str, int] = field(default_factory=dict)
    joint: bool = False
    centre: Mapping[int, Rational] = field(default_factory=dict)
    reach: Cell | None = None
    invariants: tuple[Invariant, ...] = ()
    enclosures: Mapping[int, Enclosure] = field(default_factory=dict)
    cutoffs: Mapping[int, Rational] = field(default_factory=dict)
    mode_enclosures: tuple[Mapping[int, Enclosure], ...] = ()

    def visited(self, cell: Cell) -> Cell:
        """The cell, less what the reach set and the invariants rule out."""
        limits = [g for invariant in self.invariants for g in invariant.inequalities]
        cell = cell.where(*limits) if limits else cell
        return cell if self.reach is None else cell & self.reach

    def at(self, place: Place) -> Design:
        """The design with a valuation of the modes put in."""
        if not place.tag:
            return self

        def laws(given: Laws) -> Laws:
            return {
                i: replace(law, polynomial=fixed(law.polynomial, place.point)) for i, law in given.items()
            }

        own, tag = self.mode_enclosures[place.index :], place.tag
        return replace(
            self,
            controller=Controller(laws(self.controller.flow), laws(self.controller.jump)),
            region=Set(place.cells(self.region.cells)),
            running=place.cells(self.running),
            input_cells={
                k.removesuffix(tag): cell for k, cell in self.input_cells.items() if k.endswith(tag)
            },
            enclosures=own[0] if own else self.enclosures,
            mode_enclosures=(),
            invariants=tuple(each.at(place.point) for each in self.invariants),
        )


@dataclass(frozen=True)
class Part(Frozen):
    """A proof that bounds the chance of failing first in some of the cells of Fail.

    Attributes:
        states: What the barrier depends on.
        running: A cover of S of its own, or None for the design's.
        alone: It is the only part.
        values: The rule's unknowns, in the user's own variables and units. With modes, each function is a
            polynomial in them too. A rule with no polynomials has none, and keeps its evidence in its fields.
        witnesses: One for each of the rule's obligations, by its label.
    """

    name: str
    rule: Rule
    states: tuple[int, ...]
    failures: tuple[Failure, ...]
    phases: Phases = Phases()
    running: tuple[Cell, ...] | None = None
    alone: bool = False
    values: Values = field(default_factory=dict)
    witnesses: Mapping[str, Witness] = field(default_factory=dict)

    @property
    def where(self) -> str:
        """What ends a message about it."""
        return "" if self.alone else f" in the part '{self.name}'"

    def at(self, place: Place) -> Part:
        """The part with a valuation of the modes put into its cells."""
        return replace(
            self,
            failures=tuple(Failure(f.kinds, cell) for f in self.failures for cell in place.cells([f.cell])),
            running=None if self.running is None else place.cells(self.running),
        )


@dataclass(frozen=True)
class Certificate(Frozen):
    """`witnesses` are for the design's own obligations."""

    design: Design
    parts: tuple[Part, ...]
    witnesses: Mapping[str, Witness] = field(default_factory=dict)

    @staticmethod
    def direct(problem: Problem, controller: Controller, rule: Rule, name: str = "all") -> Certificate:
        """That of a tube or a mesh."""
        variables = problem.variables
        part = Part(name, rule, tuple(variables.state_indices), (), alone=True)
        return Certificate(Design(controller, Set((Cell.of(variables.ring),)), ()), (part,))

    @property
    def direct_rule(self) -> DirectRule | None:
        rule = self.parts[0].rule if self.parts else None
        return rule if isinstance(rule, DirectRule) else None
