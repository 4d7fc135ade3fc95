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

from shsbc.search.context import Context
from shsbc.search.scheduler import Scheduler

# With no target, this risk is good enough, and each rival gets this many nominal seconds.
GOOD_RISK, UNASKED_WORK = 1e-9, 20.0
# A rival gets this share of the barriers' work while it is behind, and this while it leads.
BEHIND_SHARE, LEADING_SHARE = 0.25, 4.0
# A search is promising at this share of the way, in logarithms. With no target its grace is so much longer.
PROMISING, UNASKED_FACTOR = 0.3, 4


class Terms(NamedTuple):
    """
    Attributes:
        first: The nominal seconds that a rival gets before the barriers start.
        graces: Those that the searches before it get once it is good enough, and those if one is promising.
        needed: With no target, it counts only if they prove nothing below this risk.
    """

    first: float
    graces: tuple[float, float]
    needed: float


FORMULAS = Terms(3.0, (1.0, 15.0), GOOD_RISK)
TABLES = Terms(0.5, (1.0, 60.0), 0.01)
MEMORY = Terms(0.0, (8.0, 120.0), 1.0)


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

    @property
    def left(self) -> float:
        return min(
            self.context.work, inf if self.context.options.target else UNASKED_WORK - self.context.spent
        )

    def lend(self, work: float) -> float:
        """The nominal seconds that it has spent of them."""
        self.credit, before = self.credit + work, self.context.spent
        self.scheduler.run(min(self.credit, self.left))
        self.credit -= (spent := self.context.spent - before)
        return spent


class Race:
    def __init__(self, barriers: Context, rivals: Sequence[Rival]):
        self.barriers, self.rivals = barriers, rivals
        self._goal, self._graced = barriers.options.target or GOOD_RISK, 0.0

    @property
    def proven(self) -> bool:
        """Whether a rival has a proof."""
        return any(rival.context.certificate is not None for rival in self.rivals)

    def begin(self) -> None:
        for rival in self._running():
            rival.lend(rival.terms.first)

    def before(self, seconds: float) -> None:
        """Hears of each step for a barrier, with its cost. Raises Outrun."""
        if float(self.barriers.risk) > self._goal and not self._shared(seconds, seconds):
            raise Outrun

    def finish(self) -> None:
        """The barriers have had their turn."""
        while any(rival.scheduler.can_step(rival.left) for rival in self._running()) and self._shared(
            1.0, 0.0
        ):
            pass

    def settle(self) -> None:
        """Leave the proof that is to be kept in the barriers' context."""
        for rival in list(self._counting()):
            self.barriers.adopt(rival.context)

    def _shared(self, work: float, spent: float) -> bool:
        """Give each rival its share of that work. Says whether there is grace for more."""
        for rival in self._running():
            others = (other.context.risk for other in self.rivals if other is not rival)
            best = min([self.barriers.risk, *others])
            spent += rival.lend(work * (LEADING_SHARE if rival.context.risk < best else BEHIND_SHARE))
        *earlier, last = [None, *self._counting()]
        if last is None or not _is_good(last.context):
            return True
        going = (rival.context for rival in earlier if rival and rival.scheduler.can_step(rival.left))
        risk = min(float(own.risk) for own in (self.barriers, *going))
        grace = last.terms.graces[log(risk) < PROMISING * log(self._goal)]
        within, self._graced = self._graced + min(spent, work), self._graced + spent
        return within <= grace * (1 if self.barriers.options.target else UNASKED_FACTOR)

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
