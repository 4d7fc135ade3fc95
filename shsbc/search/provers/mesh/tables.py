"""A table of inputs by dynamic programming on a coarse mesh, where all noise is taken to be normal and to
add."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from math import prod

import numpy as np
from scipy import ndimage, sparse

from shsbc.model.box import LINE, Interval
from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, to_text
from shsbc.model.table import Axis
from shsbc.proof.mesh.ends import Ends, Layers
from shsbc.proof.mesh.grid import Grid, Indices
from shsbc.proof.mesh.rounds import dense_axes
from shsbc.proof.mesh.terms import meeting
from shsbc.proof.system.outcomes import missed_cells
from shsbc.proof.system.places import Place, places
from shsbc.search.context import Context, Keys
from shsbc.search.controllers.actuators import limits
from shsbc.search.controllers.drafts import unused
from shsbc.search.design.nominal import Nominal, middles
from shsbc.search.scheduler import Step, Steps

# An input takes values this many steps apart over its range. At first it takes at most this many of them.
LATTICE, MOST_FIRST = 128, 17
# The first choices, times the cells and their corners, are at most this many. There are at most so many
# tables.
MOST_WEIGHTS, MOST_PLACES = 4e6, 16
# A gentler input is preferred within this share of the risk. Waiting costs this share of the aim.
TIE, WAITING_SHARE, AIMED_RISK = 5e-5, 1e-4, 1e-12
# It also costs what a mesh so many times finer loses in a step, as a share of the risk within these ends.
FINER, WAITING = 3, (2e-4, 1e-2)
# The values have settled once a sweep changes none by this share. Sweeps take at most these nominal seconds.
SETTLED, SWEEP_SECONDS = 2e-4, 2.5
# There are at most so many with a goal, and without.
MOST_SWEEPS, SAFETY_SWEEPS = 2000, 100
# The inputs are polished this many times, with this many sweeps after each.
POLISHINGS, SWEEPS_AFTER = 2, 6
# The noise is cut off at this many deviations.
DEVIATIONS, SECONDS_A_WEIGHT = 10, 2e-9


def applies(problem: Problem) -> bool:
    """A table reads the states and the modes, and gives limited inputs at samples of one kind."""
    inputs = (*problem.flow_inputs, *problem.jump_inputs)
    seen = {*problem.variables.state_indices} <= {*problem.measured} and len(problem.seen_modes) == len(
        problem.modes
    )
    plain = problem.gaps is None and not problem.kept_states and len(places(problem)) <= MOST_PLACES
    return seen and plain and all(side.bounded for side in limits(problem, inputs).values())


def programmed(context: Context, axes: Sequence[Axis], deviations: Array, blur: float) -> Steps[Keys]:
    """`blur` is more noise, in cells, which makes the table keep clear of what a mesh's own loss would
    meet."""
    problem, grid, risk = context.problem, Grid(axes), float(context.risk)
    yield Step(0.2, "finding a table", risk)
    context.spent += 0.2
    ends, every = Ends(problem, grid, dense_axes(problem)), places(problem)
    widths = np.array([float(axis.width) for axis in axes])
    plants = [_Plant(place.problem, axes, np.hypot(deviations / widths, blur), len(every)) for place in every]
    goal, charge = problem.sets.goal is not None, WAITING_SHARE * (context.options.target or AIMED_RISK)
    waiting = np.clip(((widths / np.maximum(FINER * deviations, widths)) ** 2).sum() / 4, *WAITING)

    def landed(means: Sequence[Array]) -> Layers:
        waited = (np.minimum(own * (1 + waiting) + charge, 1.0) if goal else own for own in means)
        return ends.landed([own.reshape(grid.shape) for own in waited])

    values = landed(
        [(meeting(own.problem, grid, missed_cells(own.problem), []) | goal).astype(float) for own in every]
    )
    most = (
        MOST_SWEEPS if problem.horizon.forever else min(problem.steps, MOST_SWEEPS if goal else SAFETY_SWEEPS)
    )
    seconds = sum(plant.weights.nnz + 100 * plant.centres.shape[1] for plant in plants) * SECONDS_A_WEIGHT
    # Towards a goal, each sweep over all choices is followed by some with the best of them.
    each = 1 + SWEEPS_AFTER * problem.horizon.forever
    for _ in range(min((most - 1) // each, int(SWEEP_SECONDS / seconds))):
        yield Step(seconds, "finding a table", risk)
        context.spent += seconds
        means = [plant.means(own) for plant, own in zip(plants, values, strict=True)]
        before, values = values, landed([own.min(axis=0) for own in means])
        rows = [plant.best_rows(own) for plant, own in zip(plants, means, strict=True)] if each > 1 else []
        for _ in range(each - 1):
            values = landed(
                [
                    best @ plant.blurred(own).ravel()
                    for plant, best, own in zip(plants, rows, values, strict=True)
                ]
            )
        if all(
            (abs(new - old) <= SETTLED * np.minimum(new, 1 - new) + 1e-9 * new).all()
            for new, old in zip(values, before, strict=True)
        ):
            break
    tables = [plant.greedy(own) for plant, own in zip(plants, values, strict=True)]
    for _ in range(POLISHINGS):
        yield Step(10 * seconds, "polishing a table", risk)
        context.spent += 10 * seconds
        tables = [
            plant.polished(table, own) for plant, table, own in zip(plants, tables, values, strict=True)
        ]
        images = [plant.images(table) for plant, table in zip(plants, tables, strict=True)]
        for _ in range(SWEEPS_AFTER * goal):
            values = landed(
                [_read(plant.blurred(own), at) for plant, own, at in zip(plants, values, images, strict=True)]
            )
    return _written(problem, axes, list(zip(every, plants, tables, strict=True)))


class _Plant:
    """One place's motion from the cells' centres. A table has, for each input and cell, a place among the
    `levels`."""

    def __init__(self, problem: Problem, axes: Sequence[Axis], deviations: Array, others: int):
        self.problem, self.inputs = problem, (*problem.flow_inputs, *problem.jump_inputs)
        self._shape = [axis.cells for axis in axes]
        self._blurs = [
            ndimage.gaussian_filter1d(np.eye(cells + 2), own, 0, mode="nearest", truncate=DEVIATIONS)
            for cells, own in zip(self._shape, deviations, strict=True)
        ]
        self._low, self._widths = np.array([[float(axis.low), float(axis.width)] for axis in axes]).T[
            ..., None
        ]
        self.centres = self._low + self._widths * (np.indices(self._shape).reshape(len(axes), -1) + 0.5)
        self._motion = Nominal(
            problem, problem.flow.drift if problem.flow else problem.jump.map if problem.jump else ()
        )
        boxes, self._stride = self._boxes(), LATTICE // (MOST_FIRST - 1)
        room = MOST_WEIGHTS / (others * self.centres.shape[1] * 2 ** len(axes))
        while (
            self._stride < LATTICE // 2
            and sum(prod(len(self._lattice(s, self._stride)) for s in own) for own in boxes) > room
        ):
            self._stride *= 2
        self._polishes = len(boxes) == 1
        self.levels = [
            sorted({v for own in boxes for v in self._lattice(own[k], 1 if self._polishes else self._stride)})
            for k in range(len(self.inputs))
        ]
        self._values = [np.array(own, float) for own in self.levels]
        self._efforts = [
            TIE * ((own - np.clip(0, own[0], own[-1])) / (np.ptp(own) or 1)) ** 2 for own in self._values
        ]
        chosen = dict.fromkeys(
            each for own in boxes for each in product(*(self._lattice(side, self._stride) for side in own))
        )
        self._choices = np.array(
            [[own.index(v) for own, v in zip(self.levels, each, strict=True)] for each in chosen]
        )
        self.weights = sparse.vstack(
            [self._weights(self.images(each[:, None])) for each in self._choices], "csr"
        )

    def _boxes(self) -> list[list[Interval]]:
        """The input set's own, or else one inside it."""
        cells = self.problem.sets.input.cells if self.problem.sets.input else ()
        found = [[cell.box.get(i, LINE) for i in self.inputs] for cell in cells if not cell.cuts]
        bounded = [own for own in found if all(side.bounded for side in own)]
        return bounded or [list(limits(self.problem, self.inputs).values())]

    @staticmethod
    def _lattice(side: Interval, stride: int) -> list[Rational]:
        low, high = side.ends
        return list(dict.fromkeys(low + (high - low) * k / LATTICE for k in range(0, LATTICE + 1, stride)))

    def images(self, table: Indices) -> Array:
        """In cells, from the centre of the one before the first."""
        points = np.zeros((self.problem.variables.input_indices.stop, self.centres.shape[1]))
        points[: len(self.centres)], count = self.centres, len(self.centres)
        for i, values, row in zip(self.inputs, self._values, table, strict=True):
            points[i] = values[row]
        with np.errstate(all="ignore"):
            found = self._evaluated(points)
            if self.problem.flow is not None:
                points[:count] += float(self.problem.period) / 2 * found
                found = self.centres + float(self.problem.period) * self._evaluated(points)
        return np.clip(
            np.nan_to_num((found - self._low) / self._widths + 0.5), 0, np.add(self._shape, 1 - 1e-9)[:, None]
        )

    def _evaluated(self, points: Array) -> Array:
        means = middles(self.problem)[len(points) :]
        return self._motion([*points, *(np.full(points.shape[1], value) for value in means)])

    def _weights(self, images: Array) -> sparse.csr_array:
        cells, shape = images.astype(np.int32), np.add(self._shape, 2)
        shares, corners = images - cells, np.array(list(product((0, 1), repeat=len(images))))[..., None]
        weights = np.where(corners, shares, 1 - shares).prod(axis=1).T
        columns = np.ravel_multi_index(tuple((cells + corners).swapaxes(0, 1)), tuple(shape)).T.astype(
            np.int32
        )
        starts = np.arange(0, weights.size + 1, len(corners), dtype=np.int32)
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(weights), prod(shape)))

    def blurred(self, values: Array) -> Array:
        found = np.pad(values, 1, constant_values=1.0)
        for blur in self._blurs:
            found = np.tensordot(found, blur, (0, 1))
        return found

    def means(self, values: Array) -> Array:
        """For each first choice, and each cell."""
        return (self.weights @ self.blurred(values).ravel()).reshape(len(self._choices), -1)

    def best_rows(self, means: Array) -> sparse.csr_array:
        return self.weights[means.argmin(axis=0) * means.shape[1] + np.arange(means.shape[1])]

    def _price(self, table: Indices) -> Array:
        return 1 + np.sum([own[row] for own, row in zip(self._efforts, table, strict=True)], axis=0)

    def greedy(self, values: Array) -> Indices:
        costs = (self.means(values) + 1e-300) * self._price(self._choices.T)[:, None]
        return self._choices[costs.argmin(axis=0)].T

    def polished(self, table: Indices, values: Array) -> Indices:
        """By a compass search in each cell. One also takes the input of the cell before it, if that does as
        well."""
        blurred = self.blurred(values) + 1e-300
        best = _read(blurred, self.images(table)) * self._price(table)
        for change in self._changes():
            tried = (
                np.roll(table, 1, axis=1)
                if change is None
                else np.clip(table + change, 0, [[len(own) - 1] for own in self.levels])
            )
            cost = _read(blurred, self.images(tried)) * self._price(tried)
            better = cost < best * (1 + TIE if change is None else 1 - TIE)
            table, best = np.where(better, tried, table), np.where(better, cost, best)
        return table

    def _changes(self) -> Iterator[Indices | None]:
        step = self._stride // 2 * self._polishes
        while step:
            yield from (
                way * step * row[:, None]
                for row in np.eye(len(self.inputs), dtype=np.intp)
                for way in (1, -1)
            )
            step //= 2
        yield None


def _read(values: Array, images: Array) -> Array:
    return ndimage.map_coordinates(values, images, order=1, mode="nearest")


def _written(problem: Problem, axes: Sequence[Axis], found: list[tuple[Place, _Plant, Indices]]) -> Keys:
    names, tables, laws = problem.variables.names, {}, {}
    sides = [[to_text(axis.low), to_text(axis.high), axis.cells] for axis in axes]
    for k, i in enumerate(found[0][1].inputs):
        texts = []
        for place, plant, table in found:
            taken, entries = np.unique(table[k], return_inverse=True)
            runs = ((len(list(run)), entry) for entry, run in groupby(entries.tolist()))
            name = unused(f"{names[i]}_table" + (f"_{place.index}" if found[1:] else ""), names)
            tables[name] = {
                "axes": sides,
                "values": [to_text(plant.levels[k][j]) for j in taken],
                "entries": " ".join(f"{count}*{entry}" if count > 1 else str(entry) for count, entry in runs),
            }
            texts.append((place.point, f"{name}({', '.join(problem.variables.states)})"))
        laws[names[i]] = _by_mode(names, texts)
    return {"tables": tables, "flow" if problem.flow else "jump": laws}


def _by_mode(names: Sequence[str], texts: list[tuple[dict[int, Rational], str]]) -> str:
    """The text for each valuation, chosen by halving."""
    for i in texts[0][0]:
        if (values := sorted({point[i] for point, _ in texts}))[1:]:
            edge = (values[len(values) // 2 - 1] + values[len(values) // 2]) / 2
            below, above = ([own for own in texts if (own[0][i] < edge) == side] for side in (True, False))
            return f"if({names[i]} <= {to_text(edge)}, {_by_mode(names, below)}, {_by_mode(names, above)})"
    return texts[0][1]
