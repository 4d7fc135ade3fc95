"""From the walks of all pieces to what a tube proves, where most of its risk lies, and its envelope."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational
from shsbc.proof.arrays.rounding import Array, Unbounded, exactly
from shsbc.proof.system.account import Account, Envelope, Worst
from shsbc.proof.tube.dynamics import Choices
from shsbc.proof.tube.walk import Ledger, Walk, is_continuous, pieces, units

# An envelope has at most about this many stretches.
STRETCHES = 600


class Walks:
    """All pieces in step. A path starts in one of them, so the worst one bounds the risk."""

    def __init__(self, problem: Problem, controller: Controller, choices: Choices, splits: Sequence[int]):
        self.problem, self.units = problem, units(problem, choices.substeps)
        self._per_period = choices.substeps if is_continuous(problem) else 1
        self.walks = [Walk(problem, controller, choices, box) for box in pieces(problem, splits)]
        self._bands = [_hull([walk.band() for walk in self.walks])]

    @property
    def unit(self) -> int:
        return self.walks[0].unit

    @property
    def so_far(self) -> float:
        return max(walk.ledger.total for walk in self.walks)

    def advance(self) -> None:
        for walk in self.walks:
            walk.advance()
        self._bands.append(_hull([walk.band() for walk in self.walks]))

    def account(self) -> Account:
        """What is proven if the tubes are followed no further. Raises Unbounded."""
        problem, found = self.problem, []
        if self.units is not None and self.unit > self.units:
            raise Unbounded("it is followed past the horizon")
        for walk in self.walks:
            if problem.sets.goal is not None or self.unit == self.units:
                found.append(self._summed(walk, walk.missed(), Ledger(), 0, None))
            else:
                later, missed, branches = walk.settled()
                if self.units is None and later.total:
                    raise Unbounded("its risk grows for ever")
                rounds = -((self.unit - (self.units or 0)) // walk.cycle)
                found.append(self._summed(walk, missed, later, max(rounds, 0), walk.band(branches)))
        once, each = (max(entry[0][k] for entry in found) for k in range(2))
        last = [band for _, _, band in found if band is not None]
        worst = max((worst for _, worst, _ in found), key=lambda worst: worst.chance)
        return Account(once, each, worst=worst, envelope=self._envelope(_hull(last) if last else None))

    def _summed(
        self, walk: Walk, missed: Ledger, later: Ledger, rounds: int, band: Array | None
    ) -> tuple[tuple[Rational, Rational], Worst, Array | None]:
        """A round is charged to each step where all steps are alike, so that a longer horizon is covered."""
        problem, ledger = self.problem, walk.ledger
        once, each = exactly(ledger.total) + exactly(missed.total), ZERO
        if problem.gaps is None and (problem.timing is not None or problem.flow is None):
            each = exactly(later.total) * self._per_period
        else:
            once += exactly(later.total) * rounds
        found = [Worst(ledger.assumed + missed.assumed + later.assumed * rounds)]
        for cell in {**ledger.cells, **later.cells}:
            early, steady = ledger.cells.get(cell, 0.0), later.cells.get(cell, 0.0) * rounds
            unit = self.unit if steady > early else ledger.peaks[cell][1] if cell in ledger.peaks else 0
            found.append(Worst(early + steady, cell, self._when(unit), lasting=steady > early))
        found += [
            Worst(chance, cell, self._when(self.unit), late=True) for cell, chance in missed.cells.items()
        ]
        return (once, each), max(found, key=lambda worst: worst.chance), band

    def _when(self, unit: int) -> float:
        timed = self.problem.flow is not None and (self.problem.gaps is None or self.problem.horizon.time)
        return unit * float(self.problem.period) / self._per_period if timed else float(unit)

    def _envelope(self, last: Array | None) -> Envelope:
        count, stride = len(self.problem.variables.states), -(-len(self._bands) // STRETCHES)
        firsts = range(0, max(len(self._bands) - 1, 1), stride)
        bands = [_hull(self._bands[k : k + stride + 1])[:, :count] for k in firsts]
        edges = [*map(self._when, firsts), self._when(self.unit)]
        if last is not None:
            time = self.problem.time
            bands.append((last if time is None else np.insert(last, time, np.nan, axis=1))[:, :count])
            edges.append(np.inf if self.units is None else self._when(self.units))
        low, high = np.array(bands).transpose(1, 2, 0)
        return Envelope(edges, low.tolist(), high.tolist(), float(self.walks[0].choices.cutoff))


def followed(
    problem: Problem, controller: Controller, choices: Choices, splits: Sequence[int], steps: int
) -> Account:
    try:
        with np.errstate(all="ignore"):
            walks = Walks(problem, controller, choices, splits)
            for _ in range(steps if walks.units is None else min(steps, walks.units)):
                walks.advance()
                if not walks.so_far < 1:
                    raise Unbounded("its chances add up to 1")
            return walks.account()
    except Unbounded as trouble:
        return Account.refused(str(trouble))


def _hull(bands: Sequence[Array]) -> Array:
    if len(bands) == 1:
        return bands[0]
    return np.array([np.min([band[0] for band in bands], 0), np.max([band[1] for band in bands], 0)])
