"""What all steps of one search share: its resources, and the best that it has found."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from math import inf

from shsbc.errors import ShsbcError
from shsbc.host.cluster import Cluster
from shsbc.host.parallel import Deadline, Workers
from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.certificate import Certificate
from shsbc.search.options import Options, Progress
from shsbc.sos.cost import available_memory
from shsbc.sos.engine import Engine

# The reported risk is rounded up, and must still meet the target.
ROUNDING_ROOM = 1e-9
# One polynomial of this degree leaves little for sums of polynomials to gain.
HIGH_DEGREE = 12


class Spent(ShsbcError):
    """A search aside has used up its allowance."""


class Context:
    """It decides nothing, and it is all that is left when time runs out.

    Attributes:
        memory: The bytes that the programs being solved may take together.
        certificate: The best one that has passed the exact check. `risk` is its risk, or 1.
        kept: Each that was the best in its turn.
        controller: The most promising one so far, for the diagnosis if nothing is proven.
        degree: The highest barrier degree that was tried.
        rejected: Whether a promising answer of the solver has failed the exact check.
        too_large: Whether a program was left out because it would not fit in memory.
        work: The nominal seconds that may be spent after the first results.
        spent, allowance: The nominal seconds of the solves so far, and the most in all.
        climbs: Whether the search may raise the barrier's degree.
        cluster: Where parts are solved, if not on the local cores.
    """

    def __init__(self, problem: Problem, options: Options):
        self.problem, self.options = problem, options
        self.deadline = Deadline.after(options.time_limit)
        self.engine = Engine(options.solver, self.deadline)
        self.workers = Workers(options.cores)
        self.memory = available_memory()
        self.certificate: Certificate | None = None
        self.risk: Rational = ONE
        self.kept: tuple[Certificate, ...] = ()
        self.controller: Controller | None = None
        self.degree = problem.degrees.barrier
        self.rejected = self.too_large = False
        self.work = options.work
        self.spent, self.allowance = 0.0, inf
        self.climbs = options.target is not None or not problem.degrees.fixed
        self.cluster: Cluster | None = None

    @property
    def satisfied(self) -> bool:
        """Whether the target is met, or the risk is 0."""
        target = self.options.target
        if target is None or self.certificate is None:
            return self.risk == 0
        return float(self.risk) * (1 + ROUNDING_ROOM) <= target

    def aside(self, problem: Problem, target: float | None, work: float, allowance: float = inf) -> Context:
        """A search of its own, with the same resources, that stops at that risk or after so many
        nominal seconds."""
        other = copy(self)
        other.problem, other.certificate, other.risk, other.work = problem, None, ONE, work
        other.spent, other.allowance, other.kept = 0.0, allowance, ()
        other.options = replace(self.options, target=target, report=lambda progress: None)
        return other

    @property
    def nearly_done(self) -> bool:
        """Whether there is no target, and a proof from a polynomial that has been taken to a high degree."""
        return self.options.target is None and self.certificate is not None and self.degree >= HIGH_DEGREE

    def spend(self, seconds: float) -> None:
        """Nominal seconds do not depend on the machine, so a search that they end is reproducible."""
        if self.spent > self.allowance:
            raise Spent
        self.spent += seconds

    def report(self, activity: str) -> None:
        self.options.report(Progress(activity, float(self.risk) if self.certificate else None))

    def offer(self, certificate: Certificate, risk: Rational) -> bool:
        """Keep a certificate that the caller has checked, if it is the best so far. Says whether it is."""
        if risk >= self.risk:
            return False
        self.certificate, self.risk, self.kept = certificate, risk, (*self.kept, certificate)
        return True
