"""Shares the work between the search for a barrier and its rivals, and says which proof is kept.

Simpler results come first: a barrier's formula before a tube or a mesh, and a controller's formula before a
table, and that before memory. The first that is good enough is kept, which is if it meets the target, or with
none proves 1e-9. Once one is, those before it get only a little more work, unless they have come a good part
of the way.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf, log
from typing import NamedTuple

from shsbc.model.rational import Rational
from shsbc.search.context import Context
from shsbc.search.design.randomness import is_bounded
from shsbc.search.scheduler import Scheduler

# With no target, this risk is good enough. A rival gets these nominal seconds, or these while it is behind.
GOOD_RISK, UNASKED_WORK, UNASKED_BEHIND = 1e-9, 12.0, 3.0
# Barriers get these nominal seconds before any rival, as many take no more. They count towards a grace.
OPENING = 1.0
# A rival gets this share of the barriers' work while it is behind, and this while it leads.
BEHIND_SHARE, LEADING_SHARE = 0.25, 4.0
# A search is promising at this share of the way, in logarithms. With no target its grace is so much longer.
PROMISING, UNASKED_FACTOR = 0.3, 4


class Terms(NamedTuple):
    """
    Attributes:
        first: The nominal seconds that a rival gets at once, after the barriers' opening.
        graces: Those that the searches before it get once it is good enough, and those if one is promising.
        needed: With no target, it counts only if they prove nothing below this risk.
        blind: Its share of the barriers' work while nothing is proven.
    """

    first: float
    graces: tuple[float, float]
    needed: float
    blind: float


FORMULAS = Terms(3.0, (1.0, 15.0), GOOD_RISK, 0.25)
TABLES = Terms(0.5, (1.0, 60.0), 0.01, 3.0)
MEMORY = Terms(0.0, (8.0, 120.0), 1.0, 0.25)


class Outrun(Exception):
    """A barrier that is good enough would cost far more than the proof in hand."""


@dataclass
class Rival:
    """Its scheduler has a context of its own."""

    scheduler: Scheduler
    terms: Terms
    credit: float = 0.0

    @property
    def context(self) -> Context:
        return self.scheduler.context

    def lend(self, work: float, most: float) -> float:
        """The nominal seconds that it has spent of them."""
        self.credit, before = self.credit + work, self.context.spent
        self.scheduler.run(min(self.credit, most))
        self.credit -= (spent := self.context.spent - before)
        return spent


class Race:
    def __init__(self, barriers: Context, rivals: Sequence[Rival]):
        self.barriers, self.rivals = barriers, rivals
        self._goal, self._graced = barriers.options.target or GOOD_RISK, 0.0
        self._begun = False

    @property
    def proven(self) -> bool:
        """Whether a rival has a proof."""
        return any(rival.context.certificate is not None for rival in self.rivals)

    def before(self, seconds: float) -> None:
        """Hears of each step for a barrier, with its cost. Raises Outrun."""
        if not self._begun and self._graced + seconds <= OPENING:
            self._graced += seconds
        elif float(self.barriers.risk) > self._goal:
            self._begin()
            if not self._shared(seconds, seconds):
                raise Outrun

    def finish(self) -> None:
        """The barriers have had their turn."""
        self._begin()
        while any(rival.scheduler.can_step(self._left(rival)) for rival in self._running()) and self._shared(
            1.0, 0.0
        ):
            pass

    def settle(self) -> None:
        """Leave the proof that is to be kept in the barriers' context."""
        for rival in list(self._counting()):
            self.barriers.adopt(rival.context)

    def _begin(self) -> None:
        for rival in self._running() if not self._begun else ():
            rival.lend(rival.terms.first, self._left(rival))
        self._begun = True

    def _shared(self, work: float, spent: float) -> bool:
        """Give each rival its share of that work. Says whether there is grace for more."""
        for rival in self._running():
            best = self._best_but(rival)
            share = (
                LEADING_SHARE
                if rival.context.risk < best
                else BEHIND_SHARE
                if best < 1
                else rival.terms.blind
            )
            spent += rival.lend(work * share, self._left(rival))
        counting = list(self._counting())
        if not (counting and _is_good(counting[-1].context)):
            return True
        *earlier, last = counting
        going = (rival.context for rival in earlier if rival.scheduler.can_step(self._left(rival)))
        risk = min(float(own.risk) for own in (self.barriers, *going))
        # With bounded noise a barrier may prove a risk of exactly 0, which no rival does.
        hopeful = not self.barriers.options.target and is_bounded(self.barriers.problem)
        grace = last.terms.graces[hopeful or log(risk) < PROMISING * log(self._goal)]
        within, self._graced = self._graced + min(spent, work), self._graced + spent
        return within <= grace * (1 if self.barriers.options.target else UNASKED_FACTOR)

    def _best_but(self, rival: Rival) -> Rational:
        return min([self.barriers.risk, *(other.context.risk for other in self.rivals if other is not rival)])

    def _left(self, rival: Rival) -> float:
        own = rival.context
        most = UNASKED_BEHIND if own.risk > self._best_but(rival) else UNASKED_WORK
        return min(own.work, inf if own.options.target else most - own.spent)

    def _counting(self) -> Iterator[Rival]:
        """Those whose proofs may be kept, as things stand. Only the last can be good enough."""
        before = [self.barriers]
        for rival in self.rivals:
            if _is_good(before[-1]):
                return
            if self.barriers.options.target or min(float(own.risk) for own in before) >= rival.terms.needed:
                yield rival
                before.append(rival.context)

    def _running(self) -> Iterator[Rival]:
        return (rival for rival in self._counting() if not _is_good(rival.context))


def _is_good(context: Context) -> bool:
    if context.options.target is not None:
        return context.satisfied
    return context.certificate is not None and float(context.risk) <= GOOD_RISK
