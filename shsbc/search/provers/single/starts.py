"""Candidates to start from: fitted controllers, each with a few regions around the paths that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shsbc.host.parallel import Workers
from shsbc.model.controller import Controller, Law, Laws
from shsbc.model.modes import Valuation
from shsbc.model.numeric import Array, Membership
from shsbc.proof.system.places import Place, places
from shsbc.search.context import Context
from shsbc.search.controllers.coarse import CoarsePlant
from shsbc.search.controllers.fit import PathSummary, Tracking, fit, summarise_paths
from shsbc.search.controllers.space import Candidate, SearchSpace
from shsbc.search.design.influence import frozen
from shsbc.search.design.safe_box import SafeBox, uniform
from shsbc.search.design.valuations import interpolated, nominal

# Prices of feedback: a gentle and a firm controller first, and then both extremes.
FIRST_EFFORTS, FURTHER_EFFORTS = (1.0, 0.3), (3.0, 0.1)
# The price and spread of a fit near the set point, for where control is lost further out.
LOCAL_FIT = (0.3, 0.3)
# Regions closer than this share of their width on every side count as the same start.
SAME_REGION = 0.08
# And so do gains within this share of each other, or this close outright.
SAME_GAIN_SHARE, SAME_GAIN = 0.02, 1e-3
# Failure rates differ by chance beyond this many decimals.
FAILING_DECIMALS = 2
# A controller that fails this many times as often as the safest, and this much more, is not worth a solve.
FAILING_FACTOR, FAILING_ROOM = 2, 0.02
# Inner regions go these shares of the way from the paths to the usual region.
INNER_SHARES = (0.6, 0.3)
# The unsafe set is sampled with this many points, out to this share of the safe box's width beyond it.
UNSAFE_SAMPLES, UNSAFE_REACH = 4096, 0.25
# A region's size in spreads of the paths: where nothing unsafe is in sight, and the least that holds them.
OPEN_SPREADS, LEAST_SPREADS = 4.0, 1.2
# A side that goes this share of the way to a wall is moved onto it, as paths may then run up to the wall.
SNAP_SHARE = 0.3
# Any gain that is not 0 gives a program of the usual size.
PLAIN_GAIN = 0.5
# A searched controller has a law of its own for each value of the modes that it sees, up to this many.
MOST_LAWS = 16


def first_space(context: Context, safe_box: SafeBox, among: Sequence[Place] = ()) -> SearchSpace:
    """For the nominal problem of all valuations, or of those `among` them."""
    problem, plain = context.problem, nominal(context.problem, among)
    plant = CoarsePlant(frozen(plain, safe_box.idle), safe_box.around(safe_box.set_point), context.deadline)
    return SearchSpace(plain if among else problem, plant, safe_box, problem.degrees.controller)


def with_mode_laws(context: Context, space: SearchSpace) -> SearchSpace:
    """With a law fitted to each value of the modes that the controller sees, if there are a few."""
    problem, seen = context.problem, context.problem.seen_modes
    groups: dict[Valuation, list[Place]] = {}
    for place in places(problem):
        groups.setdefault(tuple(place.point[i] for i in seen), []).append(place)
    if not (1 < len(groups) <= MOST_LAWS and space.slots):
        return space
    spaces = [first_space(context, space.safe_box, group) for group in groups.values()]
    base, *fitted = (each.controller(Starts(each, context.workers).safest.gains) for each in (space, *spaces))

    def offsets(part: str) -> Laws:
        found = {}
        for i in (i for owner, i in space.slots if owner == part):
            laws = {key: getattr(k, part)[i].polynomial for key, k in zip(groups, fitted, strict=True)}
            found[i] = Law(interpolated(laws, seen) - getattr(base, part)[i].polynomial)
        return found

    moved = Controller(offsets("flow"), offsets("jump"))
    return SearchSpace(problem, space.plant, space.safe_box, space.degree, moved)


def plain_candidate(space: SearchSpace) -> Candidate:
    """One to price a program by, before any is fitted."""
    centre = space.plant.centre
    return space.rounded(Candidate(space.resting() + PLAIN_GAIN, space.safe_box.around(centre), centre))


@dataclass(frozen=True, eq=False)
class Guess:
    gains: Array
    paths: PathSummary


class Starts:
    """Hands out candidates in waves, each wider than the last, and never the same one twice."""

    def __init__(self, space: SearchSpace, workers: Workers):
        self.space, self.workers = space, workers
        self.point = space.safe_box.set_point
        self.guesses = self._fitted([Tracking(self.point, effort) for effort in FIRST_EFFORTS])
        self._widened = False
        self._given: list[Candidate] = []

    def _guess(self, controller: Controller) -> Guess:
        gains = self.space.gains_of(controller)
        return Guess(gains, summarise_paths(self.space, gains))

    def _fitted(self, trackings: list[Tracking]) -> list[Guess]:
        def guess(tracking: Tracking) -> Guess:
            with np.errstate(all="ignore"):
                return self._guess(self.space.controller(fit(self.space, tracking)))

        return self.workers.map(guess, trackings if self.space.slots else trackings[:1])

    @property
    def safest(self) -> Guess:
        """The guess whose paths fail least often, and then stay closest together."""
        radius = self.space.plant.radius
        return min(
            self.guesses,
            key=lambda g: (
                round(g.paths.failing, FAILING_DECIMALS),
                float((np.diff(g.paths.extent, axis=0) / radius).sum()),
            ),
        )

    @property
    def safest_controller(self) -> Controller:
        return self.space.whole_controller(self.safest.gains)

    def restart(self) -> None:
        """Hand out the same candidates again, for another formulation."""
        self._given = []

    def first(self) -> list[Candidate]:
        around = self.space.safe_box.around
        return self._fresh(
            [(guess, around(guess.paths.middle)) for guess in self.guesses[: len(FIRST_EFFORTS)]]
        )

    def regions(self, best: Candidate | None, reaches: tuple[float, ...]) -> list[Candidate]:
        guess = self._guess_behind(best)
        return self._fresh([(guess, self._around_paths(guess.paths, reach)) for reach in reaches])

    def further(self) -> list[Candidate]:
        """Other prices of feedback, and a fit near the set point."""
        if not self._widened and self.space.slots:
            self._widened = True
            trackings = [Tracking(self.point, effort) for effort in FURTHER_EFFORTS]
            trackings.append(Tracking(self.point, *LOCAL_FIT))
            self.guesses += self._fitted(trackings)
        least = self.safest.paths.failing
        hopeful = [
            guess for guess in self.guesses if guess.paths.failing <= FAILING_FACTOR * least + FAILING_ROOM
        ]
        return self._fresh([(guess, self._around_paths(guess.paths, 1.0)) for guess in hopeful])

    def inner(self, best: Candidate | None) -> list[Candidate]:
        """Regions that stop short of the walls, for when control is lost before them."""
        guess = self._guess_behind(best)
        box, extent = self._around_paths(guess.paths, 1.0), guess.paths.extent
        return self._fresh([(guess, extent + share * (box - extent)) for share in INNER_SHARES])

    def _guess_behind(self, best: Candidate | None) -> Guess:
        return next((g for g in self.guesses if best and np.allclose(g.gains, best.gains)), self.safest)

    @cached_property
    def _unsafe_points(self) -> Array:
        safe = self.space.safe_box.safe
        points = uniform(
            safe + np.array([[-UNSAFE_REACH], [UNSAFE_REACH]]) * (safe[1] - safe[0]), UNSAFE_SAMPLES
        )
        return points[:, Membership(self.space.problem.sets.unsafe)(points)]

    def _around_paths(self, seen: PathSummary, reach: float) -> Array:
        """A box that is as unlikely to be left as the unsafe set is to be reached, at a reach of 1."""
        safe_box, spread = self.space.safe_box, seen.extent - seen.middle
        offsets = self._unsafe_points - seen.middle[:, None]
        to_points = np.maximum(offsets / spread[0][:, None], offsets / spread[1][:, None])[
            safe_box.relevant
        ].max(axis=0)
        to_walls = ((safe_box.limit - seen.middle) / spread)[safe_box.walls]
        nearest = min(to_points.min(initial=np.inf), to_walls.min(initial=np.inf))
        factor = max(reach * (nearest if np.isfinite(nearest) else OPEN_SPREADS), LEAST_SPREADS)
        box = seen.middle + factor * spread
        return np.where(
            safe_box.walls & (np.abs(box - seen.middle) > SNAP_SHARE * np.abs(safe_box.limit - seen.middle)),
            safe_box.limit,
            box,
        )

    def _fresh(self, pairs: list[tuple[Guess, Array]]) -> list[Candidate]:
        found = []
        for guess, box in pairs:
            candidate = self.space.rounded(Candidate(guess.gains, box, guess.paths.middle))
            width = candidate.box[1] - candidate.box[0]
            if not any(
                np.allclose(old.gains, candidate.gains, rtol=SAME_GAIN_SHARE, atol=SAME_GAIN)
                and (np.abs(old.box - candidate.box) <= SAME_REGION * width).all()
                for old in self._given
            ):
                self._given.append(candidate)
                found.append(candidate)
        return found


def recentred(space: SearchSpace, candidate: Candidate) -> Candidate:
    """The candidate with its centre where its own paths are."""
    with np.errstate(all="ignore"):
        return space.rounded(replace(candidate, centre=summarise_paths(space, candidate.gains).middle))
