"""Picks the method for each path's step of the flow, and keeps the clocks of the Poisson events.

A step is an `ExactLinearStep` where that applies, and otherwise an `AdaptiveStep`. It goes up to the next
event, or over many small ones at once.
"""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from shsbc.simulate.step.adaptive import AdaptiveStep, Step
from shsbc.simulate.step.exact_linear import ExactLinearStep
from shsbc.simulate.step.noise import NoiseSource
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.step.sizes import Resolution, StepSizes
from shsbc.simulate.system.arrays import Indices
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import MANY_EVENTS, System

# An event is due when a step leaves less than this share of the wait that it used.
NEARLY = 1e-3


class Integrator:
    """Far from the sets, a step draws only the number of frequent events, and spreads them evenly.

    Their waiting times stand still meanwhile, which is exact because such times have no memory.
    """

    def __init__(self, system: System, field: Field, resolution: Resolution):
        self._field, self._frequent = field, system.frequent
        self.sizes = StepSizes(system, field, resolution)
        self.longest, self._ordinary = self.sizes.longest, AdaptiveStep(system, self.sizes)
        usual = Resolution(resolution.refine, resolution.least_steps)
        self._bulk = AdaptiveStep(system, StepSizes(system, system.bulk, usual)) if system.bulk else None
        self._linear = ExactLinearStep.of(system, field, self.longest) if resolution.exact_linear else None
        self._least_bulk = MANY_EVENTS / field.event_rates[self._frequent].min(initial=np.inf)

    def __call__(self, paths: Paths, noise: NoiseSource) -> Step:
        """The step, whose time is also taken off the paths' clocks."""
        if self._field.varying.any():
            return self._timed(paths, noise)
        step, bulky = self._step(paths, noise)
        paths.remaining -= step.length
        paths.wait -= step.length * ~(self._frequent[:, None] & bulky)
        return step

    def _timed(self, paths: Paths, noise: NoiseSource) -> Step:
        """An event comes when the integral of its rate, by the trapezoid rule, has used up its wait."""
        field = self._field
        before = field.clocks(field.point(paths.states, paths.held))
        due = np.fmin.reduce(np.maximum(paths.wait, 0) / before)
        step = self._ordinary(paths, np.fmin(paths.remaining, due), noise)
        after = field.clocks(field.point(step.states, paths.held))
        used = step.length * (before + after) / 2
        paths.remaining -= step.length
        paths.look_ahead(field.varying, step.length >= paths.wait / before, before * step.length)
        waits, paths.wait = paths.wait, paths.wait - used
        paths.wait[(paths.wait > 0) & (paths.wait < NEARLY * used)] = 0
        paths.waited(waits)
        return step

    def _step(self, paths: Paths, noise: NoiseSource) -> tuple[Step, np.ndarray]:
        limit = np.minimum(paths.remaining, paths.wait.min(axis=0, initial=np.inf))
        if self._linear is not None:
            return self._linear_where_clear(self._linear, paths, noise), np.zeros(1, bool)
        if self._bulk is None or self._least_bulk > self.longest:
            return self._ordinary(paths, limit, noise), np.zeros(1, bool)
        rare = np.minimum(paths.remaining, paths.wait[~self._frequent].min(axis=0, initial=np.inf))
        clear = self._bulk.sizes.clear_length(paths, rare)
        bulky = clear >= self._least_bulk
        groups = (
            (self._bulk, clear, np.flatnonzero(bulky)),
            (self._ordinary, limit, np.flatnonzero(~bulky)),
        )
        steps = [take(paths[some], most[some], noise) for take, most, some in groups if some.size]
        return _merged(steps, [some for _, _, some in groups]), bulky

    def _linear_where_clear(self, linear: ExactLinearStep, paths: Paths, noise: NoiseSource) -> Step:
        spans = linear.last_clear(paths)
        far, near = np.flatnonzero(spans >= 0), np.flatnonzero(spans < 0)
        if not near.size:
            return linear(paths, spans, noise.random)
        steps = [linear(paths[far], spans[far], noise.random)] if far.size else []
        return _merged([*steps, self._ordinary(paths[near], paths.remaining[near], noise)], [far, near])


def integrator_of(system: System, resolution: Resolution) -> Integrator | None:
    """None if the system only jumps."""
    return Integrator(system, system.field, resolution) if system.field else None


def nominal_steps(system: System, integrator: Integrator | None) -> float:
    """The steps of a path that nothing slows down."""
    if integrator is None or system.field is None or not system.duration:
        return system.problem.steps
    field, middle = system.field, system.middle
    with np.errstate(all="ignore"):
        clocks = np.nan_to_num(field.clocks(field.point(middle, system.held(middle)))[:, 0], posinf=0)
    return system.duration * (1 / integrator.longest + float(field.event_rates @ clocks))


def _merged(steps: list[Step], groups: list[Indices]) -> Step:
    """The steps of groups of paths, as one step in the paths' order."""
    order = np.argsort(np.concatenate(groups))
    parts = ([getattr(step, field.name) for step in steps] for field in fields(Step))
    return Step(*(np.concatenate(part, axis=-1).take(order, axis=-1) for part in parts))
