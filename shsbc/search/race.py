"""Shares the work between the search for a barrier and that for a tube or a mesh, and says which is kept.

A barrier has a formula, which users can read and export. So it is kept if it is good enough, which is if it
meets the target, or with none proves 1e-9. Once the other search is good enough, barriers get only a little
more work, unless they have come a good part of the way.
"""

from __future__ import annotations

from math import inf, log

from shsbc.search.context import Context
from shsbc.search.scheduler import Scheduler

# With no target, this risk is good enough, and a tube or a mesh gets this many nominal seconds.
GOOD_RISK, UNASKED_WORK = 1e-9, 20.0
# They go first, for this many nominal seconds. Then they get this share of the barriers' work while they are
# behind, and this while they lead.
FIRST_WORK, BEHIND_SHARE, LEADING_SHARE = 3.0, 0.5, 4.0
# The nominal seconds that barriers then get: at least these, and these once they have come this share of the
# way, in logarithms. With no target they get this many times as much.
LEAST_GRACE, MOST_GRACE, PROMISING, UNASKED_FACTOR = 1.0, 15.0, 0.3, 4


class Outrun(Exception):
    """A barrier that is good enough would cost far more than the proof in hand."""


class Race:
    """`rivals` runs the provers of tubes and meshes, in a context of their own."""

    def __init__(self, barriers: Context, rivals: Scheduler):
        self.barriers, self.rivals = barriers, rivals
        self._goal = barriers.options.target or GOOD_RISK
        self._credit = self._graced = 0.0

    def begin(self) -> None:
        self._lend(FIRST_WORK)

    def before(self, seconds: float) -> None:
        """Hears of each step for a barrier, with its cost. Raises Outrun."""
        rival, risk = self.rivals.context, float(self.barriers.risk)
        if risk <= self._goal:
            return
        if not self._is_good(rival):
            self._lend(seconds * (LEADING_SHARE if rival.risk < self.barriers.risk else BEHIND_SHARE))
        if self._is_good(rival):
            self._graced += seconds
            grace = MOST_GRACE if log(risk) < PROMISING * log(self._goal) else LEAST_GRACE
            if self._graced > grace * (1 if rival.options.target else UNASKED_FACTOR):
                raise Outrun

    def finish(self) -> None:
        """The barriers have had their turn."""
        if not self._is_good(self.barriers):
            self._lend(inf)

    def settle(self) -> None:
        """Leave the proof that is to be kept in the barriers' context."""
        barriers, rival = self.barriers, self.rivals.context
        if rival.certificate is not None and not self._is_good(barriers):
            barriers.offer(rival.certificate, rival.risk)
        if barriers.certificate is None:
            barriers.controller = barriers.controller or rival.controller

    def _is_good(self, context: Context) -> bool:
        if context.options.target is not None:
            return context.satisfied
        return context.certificate is not None and float(context.risk) <= GOOD_RISK

    def _lend(self, work: float) -> None:
        rival = self.rivals.context
        self._credit, before = self._credit + work, rival.spent
        left = inf if rival.options.target else UNASKED_WORK - rival.spent
        self.rivals.run(min(self._credit, left, rival.work))
        self._credit -= rival.spent - before
