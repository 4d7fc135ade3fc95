"""Doubles each run that has a rare draw ahead, and weights the copies by their likelihood ratios."""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.rare.tails import TiltedNoise, is_seldom
from shsbc.simulate.step.paths import Paths, columns
from shsbc.simulate.system.arrays import Indices
from shsbc.simulate.system.system import System

# The tail of a wait covers the longest step, or so many if the rate may rise within one.
SOON = 2
# With more Brownian motions than this, a draw from the tails seldom points towards a failure.
FEW_MOTIONS = 3


class TailWeights:
    """The `Weights` that make up for a `TiltedNoise`. `longest` is the longest step of the flow."""

    def __init__(self, system: System, noise: TiltedNoise, longest: float):
        self._system, self._noise, self._longest = system, noise, longest
        self._rates = system.field.event_rates if system.field else np.zeros(0)

    def before_decisions(self, paths: Paths) -> Paths:
        soon = self._soon(paths)
        chosen = self._copies(self._draws_ahead(paths, soon))
        if chosen.size > paths.number.size:
            paths, soon = paths[chosen], soon[:, chosen]
        # Waits have no memory. Copies that kept theirs would all have their next event together.
        for kind, known in enumerate(paths.known):
            fresh = known + self._noise.waits(soon[kind]) / self._rates[kind]
            paths.wait[kind] = np.where(np.isfinite(known), fresh, paths.wait[kind])
        return paths

    def after_decisions(self, paths: Paths) -> None:
        paths.weight *= np.repeat(self._noise.factors, self._system.cells)

    def before_flow(self, paths: Paths) -> Paths:
        field, size = self._system.field, paths.number.size
        if field is None or self._system.couplings or not 0 < field.motions <= FEW_MOTIONS:
            return paths
        paths = paths[self._copies(np.full(size, field.motions))]
        self._noise.draw_motions(field)
        # The first copy takes what the second leaves, which on average is its own factor. Otherwise a
        # repeat's total weight would wander over a long horizon.
        second = self._noise.factors[size:]
        paths.weight *= np.append(1 - second, second)
        return paths

    def _draws_ahead(self, paths: Paths, soon: Array) -> Array:
        """How many draws with a tail each run has before its next step of the flow."""
        system, problem, cells = self._system, self._system.problem, self._system.cells
        chances = [*(r.probability for r in system.switches.drawn), *(float(k.loss) for k in problem.links)]
        events = sum(is_seldom(min(chance, 1 - chance), cells) for chance in chances)
        readings = sum(map(bool, system.sensor_laws)) * problem.is_sampled
        noises = sum(map(bool, system.jump.laws)) if system.jump else 0
        may_jump = paths.counter >= (problem.gaps[0] if problem.gaps else 0)
        draws = paths.due(float(problem.period)) * (events + readings + noises * may_jump)
        return (
            np.asarray(draws + is_seldom(-np.expm1(-soon), cells).sum(axis=0)).reshape(-1, cells).sum(axis=1)
        )

    def _copies(self, draws: Array) -> Indices:
        """The paths of each run, and again of each that has some of these draws. Tilts the noise."""
        both = np.append(np.arange(len(draws)), np.flatnonzero(draws))
        self._noise.tilt(draws[both] > 0, np.arange(both.size) >= len(draws), draws[both])
        return columns(both, self._system.cells)

    def _soon(self, paths: Paths) -> Array:
        """Where the tail of each wait ends, in expected events."""
        field = self._system.field
        if field is None or not len(self._rates):
            return np.zeros_like(paths.known)
        rates = self._rates[:, None] * np.nan_to_num(field.open_clocks(field.point(paths.states, paths.held)))
        ahead = self._longest * np.where(field.varying, SOON, 1)[:, None]
        return np.asarray(ahead * rates * np.isfinite(paths.known))
