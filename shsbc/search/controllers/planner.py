"""A path of the plant with no noise that keeps clear of failure, and ends deep in the goal or the final set.

The unknowns are the states and inputs at some knots, between which the inputs are linear. Levenberg and
Marquardt's method shrinks the gaps between each stretch's end and the next knot, the lack of clearance, and
the inputs' use. The gaps have multipliers, so they close.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import ceil

import numpy as np
from scipy.linalg import solveh_banded

from shsbc.host.parallel import Deadline
from shsbc.model.box import LINE
from shsbc.model.numeric import Array, float_ends
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell
from shsbc.proof.system.outcomes import failure_cells, missed_cells
from shsbc.search.controllers import steering
from shsbc.search.controllers.actuators import limits
from shsbc.search.design.nominal import Nominal, middles
from shsbc.search.design.valuations import nominal

# A flow with no period is planned as if it had this many. A stretch of a flow is looked at this often.
VIRTUAL_SAMPLES, LOOKS = 640, 4
# A step of Runge and Kutta's covers this much of the fastest time scale, and a look takes at most so many.
STEP_ANGLE, MOST_STEPS = 1.0, 16
# In scales: the step of the differences for slopes, and that for a face's steepness, which is 0 nowhere.
DIFFERENCE, WIDE_DIFFERENCE = 1e-6, 0.05
# To move a state briskly is to move it by its scale in this share of the horizon.
BRISK = 0.1
# Small obstacles shrink a state's scale to no less than this share.
LEAST_SHARE = 0.15
# The weights of the gaps in each round, the end's clearance, the reserve, the inputs, and their rate.
GAP_WEIGHTS, END_WEIGHT, RESERVE_WEIGHT, EFFORT, ROUGHNESS = (20, 60, 200, 200, 600, 600), 4.0, 20.0, 0.2, 0.5
# A round has at most so many iterations, and ends once one gains less than this share.
ITERATIONS, LEAST_GAIN = 15, 2e-3
# The penalty on clearance sets in over this share of it. A plan may leave gaps of this many scales.
SOFTNESS, MOST_GAP = 0.25, 5e-3
# First guesses are chosen among so many broken lines, each looked at so often, with this price on intruding.
ROUTES, ROUTE_POINTS, INTRUSION = 400, 64, 30.0
# A line has so many corners, with its ends, and this share of their scatter along the journey is taken out.
CORNERS, ACROSS = 5, 0.8
# The room about a path is one of these, in scales.
ROOMS = np.geomspace(0.01, 1, 21)


class Faces:
    """The inequalities of some cells. A point is clear of a cell if it is clear of one face."""

    def __init__(self, plant: Plant, cells: Sequence[Cell]):
        faces = [cell.inequalities for cell in cells if cell.inequalities]
        self._plant, self._values = plant, Nominal(plant.problem, [g for own in faces for g in own])
        self._spans = list(pairwise([0, *accumulate(map(len, faces))]))

    def values(self, states: Array, times: Array) -> Array:
        return self._values(self._plant.points(states, times))

    def steepness(self, states: Array, times: Array) -> Array:
        """By face, how much it changes in a scale."""
        here, scale = self.values(states, times), self._plant.scale
        shifts = np.diag(WIDE_DIFFERENCE * scale).reshape(len(scale), -1, *[1] * (states.ndim - 1))
        squares = sum((self.values(states + shift, times) - here) ** 2 for shift in (*shifts, *-shifts))
        return np.sqrt(squares / 2) / WIDE_DIFFERENCE + 1e-12

    def clearance(self, states: Array, times: Array, steepness: Array | None = None) -> Array:
        """By cell, about the distance from it in scales."""
        own = -self.values(states, times) / (
            self.steepness(states, times) if steepness is None else steepness
        )
        return np.reshape([own[a:b].max(axis=0) for a, b in self._spans], (len(self._spans), *own.shape[1:]))

    def room(self, states: Array, times: Array) -> Array:
        """In scales, and at most 1: how far each state alone may move from all of these points."""
        shares, found = np.multiply.outer(ROOMS, (1, -1)), []
        for shift in np.diag(self._plant.scale):
            moved = states[:, None, None] + np.multiply.outer(shift, shares)[..., None]
            met = (self.clearance(moved, times, np.ones(1)) <= 0).any(axis=(0, 2, 3))
            found.append(ROOMS[met].min(initial=1))
        return np.array(found)


class Plant:
    """Its own states, with all that is unknown at its middle. Arrays have a row for each state or input."""

    def __init__(self, problem: Problem):
        self.problem, self.count = problem, len(problem.plant_states)
        self.inputs = problem.flow_inputs or problem.jump_inputs
        self.limits = np.array([float_ends(side) for side in limits(problem, self.inputs).values()]).T
        timed = problem.flow is None or problem.timing is not None
        self.tau = float(problem.period or 1) / (1 if timed else VIRTUAL_SAMPLES)
        self.samples = None
        if not problem.horizon.forever:
            self.samples = (problem.periods or problem.steps) if timed else VIRTUAL_SAMPLES
        entries = problem.flow.drift if problem.flow else problem.jump.map if problem.jump else ()
        self._motion, self._middles = Nominal(problem, entries[: self.count]), middles(problem)
        self.failures, self.misses = Faces(self, failure_cells(problem)), Faces(self, missed_cells(problem))

        plain = steering.for_guessing(problem)
        box = steering.with_room(plain)
        aim = steering.aim(nominal(plain), box)
        self.start, (low, high) = box.initial.mean(axis=0)[: self.count], box.safe[:, : self.count]
        self.end = np.array([float(aim.get(i, value)) for i, value in enumerate(self.start)])
        self.scale = np.where(high > low, (high - low) / 2, 1.0)
        # A journey that is short beside the box sets the scale of the states that make it.
        share = min((abs(self.end - self.start) / self.scale).max(), 1.0) or 1.0
        self.scale[[i for i in aim if i < self.count]] *= share
        self.span = self.scale.copy()
        # Clearance is on the scale of the largest obstacle, if that is less.
        obstacles = [cell for cell in failure_cells(problem) if cell.cuts or len(cell.inequalities) > 1]
        self.blocked = np.isin(
            range(self.count), [*problem.reached(*(g for c in obstacles for g in c.inequalities))]
        )
        for i in np.flatnonzero(self.blocked).tolist():
            width = max(
                (float(2 * c.hull[i].radius) for c in obstacles if c.hull.get(i, LINE).bounded),
                default=np.inf,
            )
            self.scale[i] *= np.clip(width / self.scale[i], LEAST_SHARE, 1)
        self.rest = np.clip(0.0, *self.limits)
        self.units = self._widened(self.scale)
        self.scale = self.units[: self.count]

    def points(self, states: Array, times: Array, inputs: Array | None = None) -> list[Array]:
        found = [*states, *np.multiply.outer(self._middles[self.count :], np.ones(states.shape[1:]))]
        if self.problem.time is not None:
            found[self.problem.time] += times
        for i, row in zip(self.inputs, () if inputs is None else inputs, strict=False):
            found[i] += row
        return found

    def after(self, states: Array, inputs: Array, times: Array, samples: Array) -> Array:
        """With the inputs held for so many samples. A jump is taken once, or not at all."""

        def motion(at: Array, when: Array) -> Array:
            return self._motion(self.points(at, when, inputs))

        if self.problem.flow is None:
            return np.where(samples > 0, motion(states, times), states)
        steps = min(ceil(self._speed * self.tau * samples.max() / STEP_ANGLE) or 1, MOST_STEPS)
        h = samples * self.tau / steps
        for _ in range(steps):
            a = motion(states, times)
            b = motion(states + h / 2 * a, times + h / 2)
            c = motion(states + h / 2 * b, times + h / 2)
            d = motion(states + h * c, times + h)
            states, times = states + h / 6 * (a + 2 * b + 2 * c + d), times + h
        return states

    def _slopes_at(self, state: Array) -> Array:
        steps = DIFFERENCE * np.append(self.scale + abs(state), 1 + abs(self.rest))
        at = np.append(state, self.rest)[:, None] + np.column_stack([0 * steps, np.diag(steps)])
        values = self._motion(self.points(at[: self.count], np.zeros(1), at[self.count :]))
        return (values[:, 1:] - values[:, :1]) / steps

    @cached_property
    def _speed(self) -> float:
        slopes = [self._slopes_at(state)[:, : self.count] for state in (self.start, self.end)]
        return float(abs(np.linalg.eigvals(np.nan_to_num(slopes))).max())

    def _widened(self, scale: Array) -> Array:
        """The scale of each state and input. If no set bounds it, it is enough to move a state briskly."""
        problem, n = self.problem, self.count
        cells = (*failure_cells(problem), *missed_cells(problem))
        bounded = problem.reached(*(g for cell in cells for g in cell.inequalities))
        units = np.append(scale, (self.limits[1] - self.limits[0]) / 2)
        known = np.append(np.isin(range(n), [*bounded]), np.isfinite(units[n:]))
        effects = np.maximum(*(abs(self._slopes_at(state)) for state in (self.start, self.end)))
        effects *= self.tau * max(BRISK * min(self.samples or VIRTUAL_SAMPLES, VIRTUAL_SAMPLES), 1)
        units[np.isinf(units)] = 0
        for _ in range(n):
            effect = (effects / units[:n, None])[known[:n]].max(axis=0, initial=0)
            new = ~known & (effect > 0)
            units[new], known = np.maximum(units[new], 1 / effect[new]), known | new
        return np.where(units > 0, units, 1.0)


@dataclass(frozen=True, eq=False)
class Path:
    """`knots` count samples, and `values` has the states and inputs there. `states` is at the `looks`."""

    knots: Array
    values: Array
    looks: Array
    states: Array


class Planner:
    """`clearance` is in scales, and `reserve` is the share of each input's scale that is left to feedback."""

    def __init__(self, plant: Plant, knots: Array, clearance: float, reserve: float):
        self.plant, self.knots, self.clearance = plant, knots, clearance
        lengths, n = np.diff(knots), plant.count
        if plant.problem.flow is None:
            self._strides = 1.0 * (np.arange(lengths.max())[:, None] < lengths)
        else:
            self._strides = np.tile(lengths / LOOKS, (LOOKS, 1))
        self._looks = knots[:-1] + self._strides.cumsum(axis=0)
        # An input that is held lags by half a sample.
        held = plant.problem.flow is None or bool(plant.problem.held_inputs)
        self._shares = (self._looks - (self._strides + held) / 2 - knots[:-1]) / lengths
        self._times, self._end = self._looks * plant.tau, knots[-1:] * plant.tau
        self._allowed = (plant.limits / plant.units[n:] + [[reserve], [-reserve]])[..., None, None]

    def planned(self, guess: Array, deadline: Deadline) -> Path | None:
        """`guess` has the states and inputs at the knots. None if the path fails, or is not one."""
        plant, n = self.plant, self.plant.count
        values, multipliers = guess / plant.units[:, None], np.zeros((n, 1, len(self.knots) - 1))
        for weight in GAP_WEIGHTS:
            deadline.check()
            values = self._improved(values, weight, multipliers)
            states = self._flown(_pairs(values))
            gaps = states[:, -1] / plant.scale[:, None, None] - values[:n, None, 1:]
            multipliers = multipliers + weight**2 * gaps
        clear = (
            plant.failures.clearance(states, self._times[:, None]),
            plant.misses.clearance(states[:, -1, :, -1], self._end),
        )
        if not (abs(gaps).max() < MOST_GAP and all((own > 0).all() for own in clear)):
            return None
        path = np.column_stack([plant.start, states[:, :, 0].transpose(0, 2, 1).reshape(n, -1)])
        return Path(self.knots, values * plant.units[:, None], np.append(0, self._looks.T), path)

    def _flown(self, pairs: Array) -> Array:
        """The states by look, variant and stretch."""
        plant, n = self.plant, self.plant.count
        first, last = np.split(pairs * np.tile(plant.units, 2)[:, None, None], 2)
        found = [first[:n]]
        for stride, share, time in zip(self._strides, self._shares, self._times, strict=True):
            inputs = first[n:] + share * (last[n:] - first[n:])
            found.append(plant.after(found[-1], inputs, time - stride * plant.tau, stride))
        return np.stack(found[1:], axis=1)

    def _residuals(self, pairs: Array, weight: float, multipliers: Array, steep: Sequence[Array]) -> Array:
        """By residual, variant and stretch."""
        plant, n, states = self.plant, self.plant.count, self._flown(pairs)
        first, last = np.split(pairs, 2)
        near = self._lack(plant.failures.clearance(states, self._times[:, None], steep[0]))
        ends = last[:n] * plant.scale[:, None, None]
        short = self._lack(plant.misses.clearance(ends, self._end, steep[1]))
        short[..., :-1] = 0
        return np.concatenate(
            [
                weight * (states[:, -1] / plant.scale[:, None, None] - last[:n]) + multipliers / weight,
                near.reshape(-1, *pairs.shape[1:]) / len(self._times) ** 0.5,
                END_WEIGHT * short,
                *(RESERVE_WEIGHT * (own[n:] - np.clip(own[n:], *self._allowed)) for own in (first, last)),
                EFFORT * (first[n:] - (plant.rest / plant.units[n:])[:, None, None]),
                ROUGHNESS * (last[n:] - first[n:]),
            ]
        )

    def _lack(self, clearance: Array) -> Array:
        return SOFTNESS * np.logaddexp(0, (1 - clearance / self.clearance) / SOFTNESS)

    def _improved(self, values: Array, weight: float, multipliers: Array) -> Array:
        """The faces' steepness is held fixed in each iteration, and the start throughout."""
        plant, n, size, damping = self.plant, self.plant.count, len(values), 1.0
        variants = DIFFERENCE * np.eye(2 * size, 2 * size + 1, 1)[..., None]
        for _ in range(ITERATIONS):
            pairs = _pairs(values)
            steep = (
                plant.failures.steepness(self._flown(pairs), self._times[:, None]),
                plant.misses.steepness((values[:n, -1] * plant.scale)[:, None, None], self._end),
            )
            found = self._residuals(pairs + variants, weight, multipliers, steep)
            bands, gradient = _normal_equations(found[:, 0], (found[:, 1:] - found[:, :1]) / DIFFERENCE)
            bands[0, :n], bands[1:, :n], gradient[:n] = 1, 0, 0
            cost = (found[:, 0] ** 2).sum()
            while True:
                step = solveh_banded(np.vstack([bands[0] + damping, bands[1:]]), gradient, lower=True)
                tried = values - step.reshape(-1, size).T
                gain = cost - (self._residuals(_pairs(tried), weight, multipliers, steep) ** 2).sum()
                if gain > 0:
                    break
                if (damping := 8 * damping) > 1e8:
                    return values
            values, damping = tried, damping / 5
            if gain < LEAST_GAIN * cost:
                break
        return values


def _pairs(values: Array) -> Array:
    """The values at both ends of each stretch, as one variant."""
    return np.vstack([values[:, :-1], values[:, 1:]])[:, None]


def _normal_equations(residuals: Array, slopes: Array) -> tuple[Array, Array]:
    """The lower bands of JᵀJ, and Jᵀr. Each stretch's unknowns overlap those of the next by half."""
    blocks = slopes.transpose(2, 1, 0)
    count, width = blocks.shape[:2]
    firsts, (rows, columns) = width // 2 * np.arange(count)[:, None], np.tril_indices(width)
    bands = np.zeros((width, width // 2 * (count + 1)))
    np.add.at(
        bands, (rows - columns, firsts + columns), (blocks @ blocks.transpose(0, 2, 1))[:, rows, columns]
    )
    gradient = np.einsum("kir,rk->ki", blocks, residuals)
    return bands, np.bincount((firsts + np.arange(width)).ravel(), gradient.ravel()).astype(float)


def first_guess(plant: Plant, knots: Array, clearance: float, seed: int) -> Array:
    """The best of some broken lines round the obstacles. For an odd seed, each state also swings about it."""
    random, shares = np.random.default_rng(seed), np.linspace(0, 1, ROUTE_POINTS)
    corners, journey = np.linspace(0, 1, CORNERS), plant.blocked * (plant.end - plant.start) / plant.span
    offsets = random.normal(size=(plant.count, ROUTES, CORNERS)) * np.linspace(0, 1, ROUTES)[:, None]
    # The corners move mostly across the journey.
    offsets -= ACROSS * np.tensordot(np.outer(journey, journey) / (journey @ journey or 1), offsets, 1)
    offsets *= (plant.blocked * plant.span)[:, None, None] * (corners % 1 > 0)
    lines = np.linspace(plant.start, plant.end, len(corners)).T[:, None] + offsets
    routes = lines @ hats(corners, shares).T
    lack = np.clip(1 - plant.failures.clearance(routes, shares * knots[-1] * plant.tau) / clearance, 0, 3)
    strides = np.linalg.norm(np.diff(routes) / plant.scale[:, None, None], axis=0)
    lack = (lack**2 + (lack > 1)).sum(axis=0)[:, 1:]
    costs = ((strides + 1 / ROUTE_POINTS) * (1 + INTRUSION * lack)).sum(axis=1)
    states = lines[:, costs.argmin()] @ hats(corners, knots / knots[-1]).T
    waves = np.sin(np.pi * np.outer(np.arange(1, 6), knots / knots[-1]))
    states += seed % 2 * plant.scale[:, None] * random.normal(0, 0.15, (plant.count, len(waves))) @ waves
    return np.vstack([states, np.tile(plant.rest[:, None], len(knots))])


def hats(knots: Array, at: Array) -> Array:
    """The matrix that interpolates values at the knots."""
    return np.column_stack([np.interp(at, knots, row) for row in np.eye(len(knots))])
