"""What a caller tells the search, and what it hears back while it runs. Cheap to import."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from shsbc.model.controller import Controller
from shsbc.model.rational import Rational
from shsbc.proof.certificate import Certificate
from shsbc.sos import DEFAULT_SOLVER

DEFAULT_TIME_LIMIT = 300.0


@dataclass(frozen=True)
class Progress:
    """What the search is doing now, and the best risk that it has proven so far."""

    activity: str
    best_risk: float | None = None


@dataclass(frozen=True)
class Options:
    """`solver` is `block` (CVXOPT with the block KKT solver) or the name of a solver that PICOS knows.

    `cores` is how many the search may use; all that the process has if None.
    """

    target: float | None = None
    time_limit: float = DEFAULT_TIME_LIMIT
    solver: str = DEFAULT_SOLVER
    cores: int | None = None
    report: Callable[[Progress], None] = lambda progress: None


@dataclass(frozen=True)
class Outcome:
    """The best certificate that passed the exact check with a risk below 1, if there is one.

    Attributes:
        controller: That certificate's, or else the most promising one that was tried.
        degree: The certificate's barrier degree, or else the highest one that was tried.
        ended: `finished`, `time` (the limit ran out), `interrupted` (Ctrl-C), `memory` (the next
            program would not fit) or `breakdown` (no answer of the solver passed the check).
    """

    certificate: Certificate | None
    risk: Rational | None
    controller: Controller | None
    degree: int
    ended: str = "finished"
