"""What the names in an expression mean."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from shsbc.errors import InputError
from shsbc.model.polynomial import Variables
from shsbc.model.rational import Rational
from shsbc.spec.algebra import Algebra
from shsbc.spec.limits import Allowance
from shsbc.spec.numbers import CONSTANTS
from shsbc.spec.wording import did_you_mean, either, fold, quoted

# More notes than this would only hide the first.
MOST_DOUBTS = 20

Extended = Rational | float
"""A number that may end an interval. The only floats are the two infinities."""


class AlreadyReported(Exception):
    """The value depends on one whose mistake has its own message."""


@dataclass(frozen=True)
class Role:
    """The variables that may occur in some place, and how a message says so."""

    allowed: Collection[int]
    description: str


CONSTANT = Role((), "a constant")


class Scope:
    """The variables and parameters of one problem. A declared name hides `pi`, `e` or a function.

    Attributes:
        parameters: By folded name; None for one whose definition is wrong.
        consulted: The parameters that some expression has used.
        rounded: The irrational constants that some expression has used.
        spellings: The names as they were declared.
        settled: The texts of an artifact's spec. Its proof is about the grammar's reading, so that stands.
        doubts: A note on each of them that has another reading.
        defining: The parameter whose definition is being read.
    """

    def __init__(self, variables: Variables, allowance: Allowance):
        self.variables = variables
        self.algebra = Algebra(variables.ring, allowance)
        self.indices = {fold(name): i for i, name in enumerate(variables.names)}
        self.parameters: dict[str, Extended | None] = {}
        self.consulted: set[str] = set()
        self.rounded: set[str] = set()
        self.spellings = set(variables.names)
        self.settled: frozenset[str] = frozenset()
        self.doubts: dict[str, None] = {}
        self.defining = ""
        self.states = Role(variables.state_indices, "in terms of the states")
        self.inputs = Role(variables.input_indices, "in terms of the inputs")
        self.flow = Role(range(variables.input_indices.stop), "in terms of the states and inputs")
        self.anything = Role(range(len(variables.names)), "in terms of the variables")

    def declares(self, name: str) -> bool:
        return fold(name) in self.indices or fold(name) in self.parameters

    def usable(self, name: str, role: Role) -> bool:
        """Whether a declared name could stand in this place."""
        if fold(name) in self.parameters:
            return fold(name) != self.defining
        return self.indices.get(fold(name), -1) in role.allowed

    def doubt(self, text: str, piece: str, reading: str, other: str) -> None:
        """Refuse a text for a piece that has two meanings, of which the grammar's is the first."""
        if text not in self.settled:
            raise InputError(either(piece, reading, other))
        if len(self.doubts) < MOST_DOUBTS:
            self.doubts[f"{quoted(piece)} is read as {quoted(reading)}, and not as {quoted(other)}."] = None

    def parameter(self, name: str) -> Extended:
        self.consulted.add(fold(name))
        value = self.parameters[fold(name)]
        if value is None:
            raise AlreadyReported
        return value

    def index(self, name: str, role: Role) -> int:
        """The variable of that name, if it may occur here."""
        index = self.indices.get(fold(name))
        if index is None:
            raise InputError(f"{quoted(name)} is not declared. {self._advice(name)}")
        if index not in role.allowed:
            raise InputError(f"{quoted(name)} is {self._kind(index)}, but this must be {role.description}.")
        return index

    def _kind(self, index: int) -> str:
        if index in self.variables.state_indices:
            return "a state"
        return "an input" if index in self.variables.input_indices else "a noise of the jump"

    def _advice(self, name: str) -> str:
        for cut in range(1, min(len(name), 20)):
            if self.declares(name[:cut]) and self.declares(name[cut:]):
                return f"Did you mean {quoted(f'{name[:cut]}*{name[cut:]}')}?"
        if name[-1:].isdigit() and self.declares(name[:-1]):  # How x³ comes out of a PDF.
            return f"Did you mean {quoted(f'{name[:-1]}^{name[-1]}')}?"
        if name == "t":
            return "To depend on time, add a state `t` with drift 1."
        self.algebra.spend(100 * len(self.parameters))
        known = [*self.variables.names, *self.parameters, *(c for c in CONSTANTS if c == name.lower())]
        return did_you_mean(name, known, "Declare it under `states`, `inputs`, `parameters` or `jump.noise`.")
