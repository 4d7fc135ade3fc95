"""Candidates to start from: fitted controllers, each with a few regions around the paths that it gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shsbc.host.parallel import Workers
from shsbc.model.numeric import Array, Membership
from shsbc.model.problem import Problem
from shsbc.search.family import Candidate, Family
from shsbc.search.fit import Aim, Outlook, fit, outlook
from shsbc.search.landscape import Landscape, survey, uniform
from shsbc.search.plant import Plant

FIRST_EFFORTS = (1.0, 0.3)
FURTHER_EFFORTS = (3.0, 0.1)
# Regions closer than this share of their width on every side count as the same start.
SAME_REGION = 0.08


def first_family(problem: Problem) -> Family:
    landscape = survey(problem)
    plant = Plant(problem, landscape.around(_set_point(landscape)))
    return Family(plant, landscape, problem.degrees.controller)


def _set_point(landscape: Landscape) -> Array:
    """Midway between two walls, and otherwise in the middle of the initial set."""
    return np.where(landscape.walls.all(axis=0), landscape.safe.mean(axis=0), landscape.initial.mean(axis=0))


@dataclass(frozen=True, eq=False)
class Guess:
    gains: Array
    outlook: Outlook


class Starts:
    """Hands out candidates in waves, each wider than the last, and never the same one twice."""

    def __init__(self, family: Family, workers: Workers):
        self.family, self.workers = family, workers
        self.point = _set_point(family.landscape)
        self.guesses = self._fitted([Aim(self.point, effort) for effort in FIRST_EFFORTS])
        self._widened = False
        self._given: list[Candidate] = []

    def _fitted(self, aims: list[Aim]) -> list[Guess]:
        def guess(aim: Aim) -> Guess:
            with np.errstate(all="ignore"):
                gains = self.family.gains_of(self.family.controller(fit(self.family, aim)))
                return Guess(gains, outlook(self.family, gains))

        return self.workers.map(guess, aims if self.family.slots else aims[:1])

    @property
    def safest(self) -> Guess:
        """The guess whose paths fail least often, and then stay closest together."""
        radius = self.family.plant.radius
        return min(
            self.guesses,
            key=lambda g: (
                round(g.outlook.failing, 2),
                float((np.diff(g.outlook.extent, axis=0) / radius).sum()),
            ),
        )

    def restart(self) -> None:
        self._given = []

    def first(self) -> list[Candidate]:
        around = self.family.landscape.around
        return self._fresh(
            [(guess, around(guess.outlook.middle)) for guess in self.guesses[: len(FIRST_EFFORTS)]]
        )

    def regions(self, best: Candidate | None, reaches: tuple[float, ...]) -> list[Candidate]:
        guess = self._guess_behind(best)
        return self._fresh([(guess, self._around_paths(guess.outlook, reach)) for reach in reaches])

    def further(self) -> list[Candidate]:
        """Other prices of feedback and other set points."""
        if not self._widened and self.family.slots:
            landscape, self._widened = self.family.landscape, True
            aims = [Aim(self.point, effort) for effort in FURTHER_EFFORTS] + [
                Aim(self.point, 0.3, spread=0.3)
            ]
            points = [self.point]
            for point in (landscape.initial.mean(axis=0), self._deepest()):
                if min(np.abs((point - other) / self.family.plant.radius).max() for other in points) > 0.05:
                    points.append(point)
                    aims += [Aim(point, 1.0, spread=0.6), Aim(point, 0.2, spread=0.6)]
            self.guesses += self._fitted(aims)
        least = self.safest.outlook.failing
        hopeful = [guess for guess in self.guesses if guess.outlook.failing <= 2 * least + 0.02]
        return self._fresh([(guess, self._around_paths(guess.outlook, 1.0)) for guess in hopeful])

    def inner(self, best: Candidate | None) -> list[Candidate]:
        """Regions that stop short of the walls, for when control is lost before them."""
        guess = self._guess_behind(best)
        box, extent = self._around_paths(guess.outlook, 1.0), guess.outlook.extent
        return self._fresh([(guess, extent + share * (box - extent)) for share in (0.6, 0.3)])

    def _guess_behind(self, best: Candidate | None) -> Guess:
        return next((g for g in self.guesses if best and np.allclose(g.gains, best.gains)), self.safest)

    @cached_property
    def _unsafe_points(self) -> Array:
        safe = self.family.landscape.safe
        points = uniform(safe + np.array([[-0.25], [0.25]]) * (safe[1] - safe[0]), 4096)
        return points[:, Membership(self.family.problem.sets.unsafe)(points)]

    def _deepest(self) -> Array:
        """A point of the safe box that is far from the unsafe set, and not too near the box's sides."""
        landscape, radius = self.family.landscape, self.family.plant.radius[:, None]
        points, unsafe = uniform(landscape.safe, 512), self._unsafe_points[:, :512]
        to_sides = (
            np.minimum(points - landscape.safe[0][:, None], landscape.safe[1][:, None] - points) / radius
        )
        distances = np.linalg.norm((points[:, :, None] - unsafe[:, None]) / radius[:, :, None], axis=0)
        return points[:, np.minimum(distances.min(axis=1, initial=np.inf), 2 * to_sides.min(axis=0)).argmax()]

    def _around_paths(self, seen: Outlook, reach: float) -> Array:
        """A box that is as unlikely to be left as the unsafe set is to be reached, at a reach of 1."""
        landscape, spread = self.family.landscape, seen.extent - seen.middle
        offsets = self._unsafe_points - seen.middle[:, None]
        to_points = np.maximum(offsets / spread[0][:, None], offsets / spread[1][:, None]).max(axis=0)
        to_walls = ((landscape.limit - seen.middle) / spread)[landscape.walls]
        nearest = min(to_points.min(initial=np.inf), to_walls.min(initial=np.inf))
        factor = max(reach * (nearest if np.isfinite(nearest) else 4.0), 1.2)
        box = seen.middle + factor * spread
        return np.where(
            landscape.walls & (np.abs(box - seen.middle) > 0.3 * np.abs(landscape.limit - seen.middle)),
            landscape.limit,
            box,
        )

    def _fresh(self, pairs: list[tuple[Guess, Array]]) -> list[Candidate]:
        found = []
        for guess, box in pairs:
            candidate = self.family.rounded(Candidate(guess.gains, box, guess.outlook.middle))
            width = candidate.box[1] - candidate.box[0]
            if not any(
                np.allclose(old.gains, candidate.gains, rtol=0.02, atol=1e-3)
                and (np.abs(old.box - candidate.box) <= SAME_REGION * width).all()
                for old in self._given
            ):
                self._given.append(candidate)
                found.append(candidate)
        return found


def recentred(family: Family, candidate: Candidate) -> Candidate:
    """The candidate with its centre where its own paths are."""
    with np.errstate(all="ignore"):
        return family.rounded(replace(candidate, centre=outlook(family, candidate.gains).middle))
