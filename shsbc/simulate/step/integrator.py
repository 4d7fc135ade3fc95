"""One step of the flow for a batch: up to the next Poisson event, or over many small ones at once."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from shsbc.simulate.step.adaptive import LEAST_STEPS, Step, Stepper
from shsbc.simulate.step.exact_linear import Glide
from shsbc.simulate.step.lockstep import Lockstep
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import MANY_EVENTS, System
from shsbc.simulate.system.target import Indices

# An event is due when a step leaves less than this share of the wait that it used.
NEARLY = 1e-3


class Mover:
    """Far from the sets, a step draws only the number of frequent events, and spreads them evenly.

    Their waiting times stand still meanwhile, which is exact because such times have no memory.
    """

    def __init__(self, system: System, field: Field, refine: float, least_steps: int = LEAST_STEPS):
        self._field = field
        self._exact = Stepper(system, field, refine, least_steps)
        self.longest, self._frequent = self._exact.longest, system.frequent
        self._bulk = Stepper(system, system.bulk, refine, least_steps) if system.bulk else None
        couplings = system.couplings
        self.lockstep = Lockstep(system, field, refine, least_steps, couplings) if couplings else None
        self._glide = Glide.of(system, field, self.longest)
        self._least_bulk = MANY_EVENTS / field.event_rates[self._frequent].min(initial=np.inf)

    def __call__(self, paths: Paths, random: np.random.Generator) -> Step:
        """The step, whose time is also taken off the paths' clocks."""
        if self._field.varying.any():
            return self._timed(paths, random)
        step, bulky = self._step(paths, random)
        paths.remaining -= step.length
        paths.wait -= step.length * ~(self._frequent[:, None] & bulky)
        return step

    def _timed(self, paths: Paths, random: np.random.Generator) -> Step:
        """An event comes when the integral of its rate, by the trapezoid rule, has used up its wait."""
        field = self._field
        before = field.clocks(field.point(paths.states, paths.held))
        due = np.fmin.reduce(np.maximum(paths.wait, 0) / before)
        step = self._exact(paths, np.fmin(paths.remaining, due), random)
        after = field.clocks(field.point(step.states, paths.held))
        used = step.length * (before + after) / 2
        paths.remaining -= step.length
        paths.wait -= used
        paths.wait[(paths.wait > 0) & (paths.wait < NEARLY * used)] = 0
        return step

    def _step(self, paths: Paths, random: np.random.Generator) -> tuple[Step, np.ndarray]:
        limit = np.minimum(paths.remaining, paths.wait.min(axis=0, initial=np.inf))
        if self._glide is not None:
            return self._gliding(self._glide, paths, random), np.zeros(1, bool)
        if self._bulk is None or self._least_bulk > self.longest:
            return self._exact(paths, limit, random), np.zeros(1, bool)
        rare = np.minimum(paths.remaining, paths.wait[~self._frequent].min(axis=0, initial=np.inf))
        clear = self._bulk.clear_length(paths, rare)
        bulky = clear >= self._least_bulk
        groups = (
            (self._bulk, clear, np.flatnonzero(bulky)),
            (self._exact, limit, np.flatnonzero(~bulky)),
        )
        steps = [take(paths[some], most[some], random) for take, most, some in groups if some.size]
        return _merged(steps, [some for _, _, some in groups]), bulky

    def _gliding(self, glide: Glide, paths: Paths, random: np.random.Generator) -> Step:
        rungs = glide.rungs(paths)
        far, near = np.flatnonzero(rungs >= 0), np.flatnonzero(rungs < 0)
        if not near.size:
            return glide(paths, rungs, random)
        steps = [glide(paths[far], rungs[far], random)] if far.size else []
        return _merged([*steps, self._exact(paths[near], paths.remaining[near], random)], [far, near])


def _merged(steps: list[Step], groups: list[Indices]) -> Step:
    """The steps of groups of paths, as one step in the paths' order."""
    order = np.argsort(np.concatenate(groups))
    parts = ([getattr(step, field.name) for step in steps] for field in fields(Step))
    return Step(*(np.concatenate(part, axis=-1).take(order, axis=-1) for part in parts))
