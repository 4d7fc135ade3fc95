"""Where a jump, or a period of the flow, takes each cell: a box, plus a noise that just adds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from shsbc.model.box import Box, Interval
from shsbc.model.controller import Controller, Laws
from shsbc.model.discrete import Discrete
from shsbc.model.noise import Exponential, Normal, Uniform
from shsbc.model.polynomial import Polynomial, constant_term, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational, sqrt_up
from shsbc.model.sets import Cell
from shsbc.proof.arrays.rounding import Array, above, error, nearest, up
from shsbc.proof.arrays.tails import Tails
from shsbc.proof.mesh.chances import Added, slices
from shsbc.proof.mesh.grid import Grid, greatest, whole
from shsbc.proof.mesh.spans import Mask, Span, combined
from shsbc.proof.mesh.terms import Terms

# A guess at the drift's range is widened by this share, and is made at most this many times.
WIDENING, GUESSES = 0.1, 6
# The distance from failing between samples is found to the cutoff halved this many times.
HALVINGS = 6


class Choices(NamedTuple):
    """
    Attributes:
        cutoff: At how many deviations a noise is cut off.
        slices: Into how many intervals a noise is cut that does not just add.
        substeps: In how many steps a period of the flow is enclosed.
        smooth: Whether to use that a mean under normal noise bends little.
    """

    cutoff: Rational
    slices: int = 1
    substeps: int = 1
    smooth: bool = False


class Image(NamedTuple):
    """With that chance, each state is between its two `ends` before the added noise."""

    chance: float
    ends: list[tuple[Array, Array]]


@dataclass(frozen=True)
class Motion:
    """
    Attributes:
        cases: The images for each box of inputs. Under a controller there is one case.
        early: How far each state may move besides, in a way that follows the added noise.
        charge: The chance that none of this holds, or that a path fails on the way. It is NaN if unknown.
    """

    cases: list[list[Image]]
    added: Mapping[int, Added]
    charge: Array
    early: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Drive:
    """What sets the inputs: a controller, or anything in each of some `boxes`, with no disturbance.

    `forbidden` has the inputs that the flow's and the jump's laws may not give.
    """

    controller: Controller
    forbidden: Mapping[str, Sequence[Cell]] = field(default_factory=dict)
    boxes: Sequence[Box] | None = None

    def unknowns(self, problem: Problem) -> dict[int, Span]:
        sides = {i: own.interval for i, own in problem.disturbances.items()}
        return {
            i: Span.of(side if self.boxes is None else Interval(side.centre, side.centre))
            for i, side in sides.items()
        }


def added_noise(problem: Problem) -> tuple[list[Polynomial], dict[int, Added]]:
    """The jump's map less one noise for each state that has one: all that is normal, or else one other."""
    assert problem.jump is not None
    images, found = list(problem.jump.map), dict[int, Added]()
    hidden = used(*(p for call in problem.calls.values() for p in call.arguments), *problem.readings.values())
    for i, law in sorted(
        problem.jump.noise.items(), key=lambda item: (not isinstance(item[1], Normal), item[0])
    ):
        owners = [k for k, image in enumerate(images) if i in used(image)]
        if i in hidden or len(owners) != 1 or owners[0] in problem.kept_states:
            continue
        k, slope = owners[0], images[owners[0]].derivative(i)
        if not slope.is_constant() or law.moment(2) == law.moment(1) ** 2:
            continue
        if isinstance(law, Normal):
            found[k] = Added(found.get(k, Added()).variance + (constant_term(slope) * law.std) ** 2)
            images[k] = images[k].subs({i: law.mean})
        elif isinstance(law, Uniform | Exponential) and k not in found:
            found[k], images[k] = Added(law=law, factor=constant_term(slope)), images[k].subs({i: ZERO})
    return images, found


def sliced_noises(problem: Problem, polynomials: Sequence[Polynomial], laws: Laws) -> list[int]:
    """Those that the polynomials and the laws depend on."""
    seen = problem.reached(*polynomials, *(law.polynomial for law in laws.values()))
    seen |= problem.reached(*(reading for i, reading in problem.readings.items() if laws and i in seen))
    read = (call.arguments for i, call in problem.calls.items() if call.of_readings and i in seen)
    seen |= problem.reached(*(problem.readings.get(i, 0 * p) for own in read for p in own for i in used(p)))
    return sorted(seen & problem.noise_laws.keys())


def images_of(problem: Problem, count: int) -> float:
    """How many a cell has, at most, with so many slices."""
    parts = [(added_noise(problem)[0], problem.controller.jump)] if problem.jump else []
    parts += [([*(problem.resets or {}).values()], problem.controller.flow)] if problem.flow else []
    laws = [[problem.noise_laws[i] for i in sliced_noises(problem, *part)] for part in parts]
    return sum(
        prod(float(len(law.values) if isinstance(law, Discrete) else count) for law in own) for own in laws
    )


def jumping(problem: Problem, grid: Grid, drive: Drive, choices: Choices) -> Motion:
    images, added = added_noise(problem)
    sample = _Sample(problem, grid, drive, "jump", images, choices)
    cases = [
        [Image(chance, [terms.of(image).ends for image in images]) for chance, terms in sample.slices(box)]
        for box in drive.boxes or [{}]
    ]
    return Motion(cases, added, sample.charge)


def flowing(problem: Problem, grid: Grid, drive: Drive, choices: Choices, failed: Mask | None) -> Motion:
    """With `failed`, meeting those cells between samples is charged."""
    period, variable = _Period(problem, grid, drive, choices), problem.variables.variable
    starts = [(problem.resets or {}).get(i, variable(i)) for i in problem.variables.state_indices]
    sample, cases = _Sample(problem, grid, drive, "flow", starts, choices), []
    charge, early = np.asarray(period.beyond(np.asarray(nearest(choices.cutoff)))), dict[int, Array]()
    for box in drive.boxes or [{}]:
        cases.append(images := list[Image]())
        for chance, terms in sample.slices(box):
            given = {i: terms.variable(i) for i in problem.flow_inputs}
            ends, swept = period.followed(
                [terms.of(each).named(-1 - k) for k, each in enumerate(starts)], given
            )
            for k in period.following:
                early[k] = np.maximum(early.get(k, 0.0), ends[k].rest)
                ends[k] = Span(ends[k].centre, 0 * ends[k].rest, ends[k].slopes)
            images.append(Image(chance, [each.ends for each in ends]))
            charge = up(charge + (0.0 if failed is None else chance * period.crossing(swept, failed)))
    reaches = {k: float(up(np.nanmax(np.append(own, 0.0)) + period.aside[k])) for k, own in early.items()}
    return Motion(cases, period.added, up(charge + sample.charge), reaches)


class _Sample:
    """The slices of all noise that does not just add. `charge` is whole once they have all been taken."""

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        drive: Drive,
        part: str,
        images: Sequence[Polynomial],
        choices: Choices,
    ):
        self._problem, self._grid, self._drive = problem, grid, drive
        self._laws, self._forbidden = getattr(drive.controller, part), drive.forbidden.get(part, ())
        noises = sliced_noises(problem, images, self._laws)
        self._cuts = {i: slices(problem.noise_laws[i], choices.slices, choices.cutoff) for i in noises}
        self.charge = up(np.asarray(sum(lost for _, lost in self._cuts.values())), len(noises))

    def slices(self, inputs: Box) -> Iterator[tuple[float, Terms]]:
        for taken in product(*(own for own, _ in self._cuts.values())):
            sides = {**inputs, **{i: side for i, (side, _) in zip(self._cuts, taken, strict=True)}}
            given = self._drive.unknowns(self._problem) | {i: Span.of(side) for i, side in sides.items()}
            terms = Terms(self._problem, self._grid, {i: s.named(i) for i, s in given.items()}, self._laws)
            chance = float(up(prod(own for _, own in taken), len(taken)))
            if self._forbidden:
                self.charge = up(self.charge + chance * terms.may_meet(self._forbidden))
            yield chance, terms


class _Period:
    """x = y + BW, where y has the drift for its derivative, and each Brownian motion keeps within the cutoff.

    Attributes:
        added: Each motion's end, in the state that it moves most.
        aside: How far the motions move each other state.
        following: The states whose y, or whose noise aside, can follow the added noise.
    """

    def __init__(self, problem: Problem, grid: Grid, drive: Drive, choices: Choices):
        assert problem.flow is not None
        self._problem, self._grid, self._choices, self._drift = problem, grid, choices, problem.flow.drift
        self._unknowns, states, root = drive.unknowns(problem), range(len(grid.axes)), sqrt_up(problem.period)
        self._columns = [[abs(constant_term(b)) for b in own] for own in problem.flow.diffusion if any(own)]
        self._units = [above(root * sum((own[k] for own in self._columns), ZERO)) for k in states]
        variances, aside = [ZERO for _ in states], [ZERO for _ in states]
        for column in self._columns:
            main = max(states, key=lambda k: column[k] and column[k] / grid.axes[k].width)  # type: ignore[union-attr]
            variances[main] += problem.period * column[main] ** 2
            aside = [own + root * choices.cutoff * column[k] * (k != main) for k, own in enumerate(aside)]
        self.added = {k: Added(own) for k, own in enumerate(variances) if own}
        self.aside = list(map(above, aside))
        moving = {*problem.disturbances, *(k for k in states if self._drift[k] or self._units[k])}
        # Where its lead stays at 0, a choice may take any value between its sides at any instant.
        moving |= {i for i, call in problem.calls.items() if call.function in ("if", "sign")}
        self.following = [k for k in states if aside[k] or problem.reached(self._drift[k]) & moving]

    def beyond(self, deviations: Array) -> Array:
        """The chance that some motion gets that far, on either side."""
        return up(2 * len(self._columns) * Tails.NORMAL.beyond(deviations, ever=True))

    def followed(
        self, state: list[Span], inputs: Mapping[int, Span]
    ) -> tuple[list[Span], list[tuple[Array, Array]]]:
        """y at the end, and a box that holds it all the while. Each ε is settled at the sample."""
        step, swept = nearest(self._problem.period / self._choices.substeps), [each.ends for each in state]
        guess = [Span.between(0.0, 0.0)] * len(state)
        for _ in range(self._choices.substeps):
            for _ in range(GUESSES):
                within = [_swept(start, step, own) for start, own in zip(state, guess, strict=True)]
                drift = self._drift_on(within, inputs)
                fits = reduce(np.logical_and, map(_inside, drift, guess))
                if (fits | reduce(np.logical_or, (np.isnan(each.ends[0]) for each in drift))).all():
                    break
                guess = [old.where(fits, _widened(new)) for old, new in zip(guess, drift, strict=True)]
            unknown = Span(np.zeros(()), np.where(fits, 0.0, np.nan))
            state = [
                combined([(1.0, a), (step, b), (1.0, unknown)]) for a, b in zip(state, drift, strict=True)
            ]
            swept = [
                (np.minimum(low, own.ends[0]), np.maximum(high, own.ends[1]))
                for (low, high), own in zip(swept, within, strict=True)
            ]
        return state, swept

    def _drift_on(self, within: list[Span], inputs: Mapping[int, Span]) -> list[Span]:
        reach = above(self._choices.cutoff)
        shaken = {
            k: Span(own.centre, up(own.rest + reach * self._units[k]), own.slopes)
            for k, own in enumerate(within)
        }
        terms = Terms(self._problem, self._grid, {**self._unknowns, **inputs, **shaken})
        return [terms.of(each) for each in self._drift]

    def crossing(self, swept: list[tuple[Array, Array]], failed: Mask) -> Array:
        """The chance that the noise bridges the gap to a failed cell, or to the mesh's outside."""
        walls, shape = np.pad(failed, 1, constant_values=True).astype(np.float32), self._grid.shape
        clear, step = np.zeros(shape), nearest(self._choices.cutoff)
        for _ in range(HALVINGS + 1):
            tried, firsts, lasts = np.minimum(clear + step, nearest(self._choices.cutoff)), [], []
            for k, (low, high) in enumerate(swept):
                reach = up(tried * self._units[k] + error(0) * np.maximum(abs(low), abs(high)))
                first, last = self._grid.places(k, low - reach, high + reach)
                firsts.append(whole(first).clip(-1, shape[k]) + 1)
                lasts.append(whole(last).clip(-1, shape[k]) + 1)
            clear, step = np.where(greatest(walls, firsts, lasts) > 0, clear, tried), step / 2  # type: ignore[arg-type]
        return np.where(clear > 0, self.beyond(clear), 1.0)


def _swept(start: Span, step: float, drift: Span) -> Span:
    """For any time within the step, and any drift in that range."""
    low, high = drift.ends
    return combined([(1.0, start), (step, Span.between(np.minimum(low, 0), np.maximum(high, 0)))])


def _inside(inner: Span, outer: Span) -> Mask:
    return (outer.ends[0] < inner.ends[0]) & (inner.ends[1] < outer.ends[1])


def _widened(span: Span) -> Span:
    return Span(span.centre, up(span.radius * (1 + WIDENING) + WIDENING**2 * span.size + 1e-100))
