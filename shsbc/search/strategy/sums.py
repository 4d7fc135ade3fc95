"""The order in which sums of parts are tried: which controller, which region, and how much work."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shsbc.errors import InputError, NoCertificate
from shsbc.model.controller import Controller
from shsbc.search.context import Context
from shsbc.search.following import FIRST_TOLERANCE
from shsbc.search.influence import frozen
from shsbc.search.landscape import Landscape
from shsbc.search.parts.regulator import Loop, Regulator
from shsbc.search.parts.split import split
from shsbc.search.parts.total import Total

# With no target, a risk this small is enough. It is far below what a model can be trusted for.
NEGLIGIBLE_RISK = 1e-30
# The nominal seconds for each part at first, and the factor by which each later round has more.
FIRST_WORK, WORK_GROWTH = 1.5, 3.0
# No round gives a part more nominal seconds than this.
MOST_WORK = 400.0
# The prices of an unlimited input: the first, and those that are tried if it falls short.
FIRST_EFFORT, OTHER_EFFORTS = 1.0, (0.3, 3.0)
# A region's added sides move by these factors: out if they hold this share of the risk, and otherwise in.
WIDER, NARROWER, ADDED_SHARE = 1.4, 0.7, 0.3
# The linearisation can misjudge where paths go. While the added sides hold this share, they move out at once.
FIRST_REACHES, CRAMPED_SHARE = (1.0, 1.5, 2.5), 0.97
# Paths that come nearer to a limit than this many deviations fail too often for a first program to pay.
LEAST_MARGIN = 1.0
# The tolerances of finer enclosures. One that lowers the risk by less than this factor is the last.
CLOSER, CLOSER_GAIN = (1e-3, 1e-4, 1e-6), 2.0
# A sum whose first round ends this many times above the best proof will hardly overtake it.
OUTRUN = 30


class Sums:
    """The sums that have been started, the best first."""

    def __init__(self, context: Context, landscape: Landscape):
        self.context, self.landscape = context, landscape
        self.regulator = Regulator.of(frozen(context.problem, landscape.idle), landscape)
        self.totals: list[Total] = []
        self._started: list[tuple[Controller, float, float]] = []

    @property
    def risk(self) -> float:
        return float(self.totals[0].risk) if self.totals else 1.0

    @property
    def hopeful(self) -> bool:
        """Whether some part is proven."""
        return any(own.part for total in self.totals for own in total.progress)

    def start(self, controller: Controller | None = None, effort: float = FIRST_EFFORT) -> None:
        """With that controller, or else the spec's own, completed by LQR."""
        self.context.report("linearising the closed loop")
        try:
            with np.errstate(all="ignore"):
                if controller is None and self.regulator.searches:
                    loop = self.regulator.designed(effort)
                else:
                    loop = self.regulator.loop(controller or self.context.problem.controller)
        except (np.linalg.LinAlgError, OverflowError):
            return  # The linearisation is beyond doubles, and says nothing.
        self.context.controller = self.context.controller or loop.controller
        for reach in FIRST_REACHES:
            known = set(self.totals)
            self._begin(loop, reach)
            if not any(total.added_share() > CRAMPED_SHARE for total in set(self.totals) - known):
                break

    def _begin(self, loop: Loop, reach: float, tolerance: float = FIRST_TOLERANCE) -> None:
        if (loop.controller, reach, tolerance) in self._started or self.context.satisfied:
            return
        self._started.append((loop.controller, reach, tolerance))
        try:
            with np.errstate(all="ignore"):
                found = split(self.context.problem, self.landscape, loop, reach, tolerance)
            if found is None or not found.groups or found.groups[0].margin < LEAST_MARGIN:
                return
            if all(found.design != total.split.design for total in self.totals):
                self._improve(
                    Total(found, self.context),
                    FIRST_WORK,
                    rival=min(self.risk, OUTRUN * float(self.context.risk)),
                )
        except (InputError, NoCertificate):
            return  # It makes more cells than can be checked, or a term is too wild to enclose.

    def _improve(self, total: Total, work: float, rival: float = 1.0) -> None:
        total.improve(self.context.options.target or NEGLIGIBLE_RISK, work, rival)
        self.totals = sorted(dict.fromkeys([*self.totals, total]), key=lambda own: own.promise)

    def rounds(self) -> Iterator[float]:
        """Ever longer rounds on the best sum that can still gain.

        Each yields the work that it will take first.
        """
        work, varied = FIRST_WORK, False
        while work < MOST_WORK:
            work *= WORK_GROWTH
            target = self.context.options.target or NEGLIGIBLE_RISK
            if leader := next((total for total in self.totals[:2] if total.short_of(target)), None):
                yield work
                self._improve(leader, work)
            if varied and leader is None:
                return
            if not varied and (self.totals or self.regulator.searches):
                yield FIRST_WORK * (1 + len(OTHER_EFFORTS))
                self._vary()
            varied = True

    def _follow_closer(self) -> None:
        """Finer enclosures for the best sum, for as long as they pay."""
        best, before = self.totals[0].split, self.risk
        for tolerance in CLOSER if best.design.enclosures else ():
            tried = len(self.totals)
            self._begin(best.loop, best.reach, tolerance)
            if len(self.totals) > tried and before < 1 and self.risk > before / CLOSER_GAIN:
                return
            before = self.risk

    def _vary(self) -> None:
        if self.totals:
            best = self.totals[0]
            self._begin(best.split.loop, WIDER if best.added_share() > ADDED_SHARE else NARROWER)
            self._follow_closer()
        for effort in OTHER_EFFORTS if self.regulator.prices_effort else ():
            if not self.context.satisfied:
                self.start(effort=effort)
