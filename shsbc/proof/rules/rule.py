"""What every proof rule offers. A rule is trusted: it owns its evidence, how that is stored, and its risk."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from inspect import signature
from typing import Any, ClassVar, NewType, Protocol, Self, get_type_hints

from shsbc.model.barrier import Barrier
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.verdict import Verdict
from shsbc.proof.system.automaton import Automaton
from shsbc.proof.system.schedule import Mixture
from shsbc.proof.witness.obligation import Values
from shsbc.proof.witness.putinar import Witness

Count = NewType("Count", int)
"""A whole number that is no degree, and so may be large."""


class Evidence(Protocol):
    """What a part holds beside its rule's own fields. `where` ends a message about it."""

    @property
    def values(self) -> Values: ...
    @property
    def witnesses(self) -> Mapping[str, Witness]: ...
    @property
    def where(self) -> str: ...


class Rule(ABC):  # noqa: B024
    """A frozen dataclass. Its fields are the search's choices, and any evidence that is no polynomial.

    Each is an `AutomatonRule` or a `DirectRule`.
    """

    name: ClassVar[str]

    def at_end(self, problem: Problem, values: Values) -> Rational:
        """The rule's own bound on the risk of a checked part that answers for the horizon's end alone."""
        return ONE

    def barrier(self, mixture: Mixture, values: Values, zero: Polynomial) -> Barrier:
        """The barrier that is shown, with η = 1, in that mixture of phases. With no formula it is 0."""
        return Barrier(zero)

    def stored(self) -> dict[str, Any]:
        """What an artifact keeps: integers up to 64, counts, rationals, None, text, and tuples of those."""
        return dict(vars(self))

    @classmethod
    def required(cls) -> set[str]:
        """What `restored` cannot do without."""
        return {name for name, each in signature(cls).parameters.items() if each.default is each.empty}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], read: Callable[[str, Any, Any], Any]) -> Self:
        """The inverse of `stored`. `read(name, data, type)` gives an exact value of a bounded size."""
        types = {
            name: hint for name, hint in get_type_hints(cls).items() if name in signature(cls).parameters
        }
        return cls(**{name: read(name, data, types.get(name)) for name, data in stored.items()})


class AutomatonRule(Rule):
    """It answers for some of the ways to fail, on the automaton that the proof's design gives."""

    @abstractmethod
    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        """The premises of the rule's argument that fail. `check` is called only if there are none."""

    @abstractmethod
    def check(self, automaton: Automaton, evidence: Evidence) -> Verdict:
        """If it passes, the verdict has one entry of constants, from which the part's risk follows."""
