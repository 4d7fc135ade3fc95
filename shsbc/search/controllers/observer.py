"""LQG on the linearised loop: a Kalman filter's estimate in the controller's memory, and a gain on that.

It estimates all that the loop keeps, so it also predicts over a delay. With the disturbances among what it
estimates, it has integral action. It reads the limited input, so nothing winds up.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, block_diag, solve_discrete_are, solve_discrete_lyapunov

from shsbc.model.numeric import Array
from shsbc.model.problem import Feedback, Problem
from shsbc.search.context import Keys
from shsbc.search.controllers import steering
from shsbc.search.controllers.drafts import Knobs, affine, number, unused
from shsbc.search.controllers.linear import Linearisation, deviation
from shsbc.search.controllers.regulator import SETTLINGS, Regulator
from shsbc.search.design.safe_box import survey
from shsbc.search.design.valuations import nominal

# A turn of a knob changes the inputs' prices, the filter's haste or the loads' drift by this factor.
FACTOR = 6.0
# In radii squared: the least noise on a state and on a reading, and a load's drift in a step.
LEAST_NOISE, LEAST_MISREADING, DRIFT = 1e-8, 1e-14, 1e-3
# A load is taken to fade by this share in a step, so that one which cannot be seen does no harm.
FADING = 1e-6
# A coefficient below this, in radii, is left out.
NEGLIGIBLE = 1e-5


def applies(problem: Problem) -> bool:
    """Whether there are samples of one kind, and something that a formula in the states would not know."""
    sampled = problem.gaps is None and (problem.flow is None or problem.feedback is Feedback.HELD)
    sensors = problem.sensors
    unseen = sensors is not None and (
        not {*problem.plant_states} <= sensors.keys() or any(own.law or own.link for own in sensors.values())
    )
    return sampled and bool(unseen or problem.actuators or problem.disturbances)


@dataclass(frozen=True, eq=False)
class _Plant:
    """z′ = a z + b u + noise, and y = c z + noise, about an equilibrium. z ends in the loads."""

    model: Linearisation
    states: list[int]
    a: Array
    b: Array
    c: Array
    usual: Array
    noise: Array
    misreading: Array
    cost: Array
    prices: Array


class Observers:
    """The knobs are the inputs' price, the filter's haste, the loads' drift, and whether it estimates
    them."""

    name, seconds, fixed = "an observer", 0.1, 1

    def __init__(self, problem: Problem):
        self.problem, self.part = problem, "flow" if problem.flow else "jump"
        self.inputs = [*problem.flow_inputs, *problem.jump_inputs]
        self.readings = [i for i in problem.measured if i != problem.time]
        errors = {own.error for own in (problem.sensors or {}).values()}
        self.loads = [i for i in problem.disturbances if i not in errors]

    def first(self) -> Iterator[Knobs]:
        return ((price, 0, 0, loaded) for price in (0, 2, -2) for loaded in range(1 + bool(self.loads)))

    def keys(self, knobs: Knobs) -> Keys | None:
        price, haste, drift = (FACTOR**knob for knob in knobs[:3])
        try:
            with np.errstate(all="ignore"):
                gain, correction = self._gain(price), self._filter(haste, drift * bool(knobs[3]))
        except (LinAlgError, ValueError):
            return None
        return self._written(gain, correction) if np.isfinite([gain.sum(), correction.sum()]).all() else None

    def static(self, price: float) -> Keys | None:
        """No memory: the gain on the state's regression on the readings."""
        try:
            own, gain = self._plant, self._gain(price)
            loads = np.arange(len(own.a)) >= len(own.states)
            closed = (own.a + own.b @ gain) * ~loads[:, None]
            spread = solve_discrete_lyapunov(closed, own.noise + np.diag(loads / 3))
            slopes = gain @ spread @ own.c.T @ np.linalg.pinv(own.c @ spread @ own.c.T + own.misreading)
        except (LinAlgError, ValueError):
            return None
        names = self.problem.variables.names
        laws = {
            names[i]: affine(
                {"": rest - row @ own.usual, **dict(zip(self._named(self.readings), row, strict=True))}
            )
            for i, rest, row in zip(self.inputs, self._rests, np.nan_to_num(slopes), strict=True)
        }
        return {self.part: laws}

    def _named(self, indices: Sequence[int]) -> list[str]:
        return [self.problem.variables.names[i] for i in indices]

    @property
    def _rests(self) -> Array:
        return self._plant.model.rest[self.part][np.subtract(self.inputs, len(self.problem.variables.states))]

    @cached_property
    def _plant(self) -> _Plant:
        plain = nominal(steering.for_guessing(self.problem))
        if plain.sets.goal or plain.sets.final:
            plain = steering.steered(plain, steering.aim(plain, steering.with_room(plain)))
        regulator = Regulator.of(plain, survey(steering.avoiding(plain)))
        sensors, variable = plain.sensors or {}, plain.variables.variable
        ignored = {plain.time, *(own.last for own in sensors.values())}
        states = [i for i in plain.variables.state_indices if i not in ignored]
        rows = np.subtract(self.inputs, len(regulator.radius))
        model = regulator.first_model()
        for _ in range(SETTLINGS):
            step, cost = model.steps[self.part], regulator.cost(model)[np.ix_(states, states)]
            aim = ((regulator.set_point - model.point) / model.radius)[states]
            a, b = step.transition[np.ix_(states, states)], step.inputs[np.ix_(np.array(states), rows)]
            moved, pushed = _steady(a, b, step.transition[states, -1:], cost, aim[:, None])
            point, rest = model.point.copy(), model.rest[self.part].copy()
            point[states] += model.radius[states] * moved[:, 0]
            rest[rows] += pushed[:, 0]
            model = Linearisation(plain, point, {**model.rest, self.part: rest}, model.radius)
        step, loads = model.steps[self.part], [list(plain.disturbances).index(i) for i in self.loads]
        reaches = [float(plain.disturbances[i].interval.radius) for i in self.loads]
        own = [sensors.get(i) for i in self.readings]
        read = [
            s.reads if s and s.reads is not None else variable(i)
            for i, s in zip(self.readings, own, strict=True)
        ]
        usual, slopes = model.sensed(self.part, read)
        c = np.hstack([slopes[:, states], slopes[:, self.loads] * reaches])
        faults = [
            (deviation(s.law) ** 2 if s and s.law else 0)
            + (float(plain.disturbances[s.error].interval.radius) ** 2 if s and s.error is not None else 0)
            for s in own
        ]
        a = block_diag(step.transition[np.ix_(states, states)], (1 - FADING) * np.eye(len(loads)))
        a[: len(states), len(states) :] = step.pushes[np.ix_(states, loads)]
        noise = step.covariance[np.ix_(states, states)] + np.diag(
            [LEAST_NOISE * (i in plain.plant_states) for i in states]
        )
        return _Plant(
            model,
            states,
            a,
            np.pad(step.inputs[np.ix_(np.array(states), rows)], ((0, len(loads)), (0, 0))),
            c,
            usual,
            np.pad(noise, (0, len(loads))),
            np.diag(faults + LEAST_MISREADING * ((c**2).sum(axis=1) + 1)),
            regulator.cost(model)[np.ix_(states, states)],
            np.diag(regulator.prices(model)),
        )

    def _gain(self, price: float) -> Array:
        """LQR about the equilibrium that each load leads to."""
        own, n = self._plant, len(self._plant.states)
        a, b, prices = own.a[:n, :n], own.b[:n], price * own.prices
        value = solve_discrete_are(a, b, own.cost, prices)
        gain = -np.linalg.solve(prices + b.T @ value @ b, b.T @ value @ a)
        moved, pushed = _steady(a, b, own.a[:n, n:], own.cost, 0 * own.a[:n, n:])
        return np.hstack([gain, pushed - gain @ moved])

    def _filter(self, haste: float, drift: float) -> Array:
        """The correction for each reading. With no drift, the loads count as noise."""
        own, n = self._plant, len(self._plant.states)
        pushes, size = own.a[:, n:] * (np.arange(len(own.a)) < n)[:, None], len(own.a) if drift else n
        noise = own.noise + (np.diag(DRIFT * drift * (np.arange(size) >= n)) if drift else pushes @ pushes.T)
        a, c = own.a[:size, :size], own.c[:, :size]
        misreading = own.misreading + (0 if drift else own.c[:, n:] @ own.c[:, n:].T)
        spread = solve_discrete_are(a.T, c.T, haste * noise[:size, :size], misreading)
        return np.linalg.solve(c @ spread @ c.T + misreading, c @ spread).T

    def _written(self, gain: Array, correction: Array) -> Keys | None:
        """The memory holds distances from the equilibrium, in the user's units. What no law needs goes."""
        own, problem, size = self._plant, self.problem, len(correction)
        sensors, names = problem.sensors or {}, problem.variables.names
        held = [*own.states, *self.loads][:size]
        units = np.array(
            [
                *own.model.radius[own.states],
                *(float(problem.disturbances[i].interval.radius) or 1 for i in self.loads),
            ]
        )[:size]
        memory = [unused(f"{name}_hat", names) for name in self._named(held)]
        links = [sensors[i].link if i in sensors else None for i in self.readings]
        c, sure = own.c[:, :size], np.array([link is None for link in links])
        rows = np.vstack([gain[:, :size], own.a[:size, :size]])
        by_reading = _pruned(rows @ correction, np.linalg.norm(c, axis=1))
        by_memory = _pruned(rows - (by_reading * sure) @ c, np.ones(size))
        needs = (by_memory != 0) | ((abs(by_reading) * ~sure) @ abs(c) > 0)
        count, kept = len(self.inputs), np.zeros(size, bool)
        for _ in range(size):
            kept = needs[np.append(np.ones(count, bool), kept)].any(axis=0)
        readings = []
        for name, usual, link, row in zip(
            self._named(self.readings), own.usual, links, c / units, strict=True
        ):
            expected = dict(zip(memory, -row * (abs(row * units) > 0), strict=True)) if link else {}
            text = affine({name: 1, "": -usual, **expected})
            readings.append(
                (f"{names[link.arrived]}*" if link else "") + (text if text == name else f"({text})")
            )
        inputs = [
            f"({affine({name: 1, '': -rest})})" if rest else name
            for name, rest in zip(self._named(self.inputs), self._rests, strict=True)
        ]
        by_input, scales = (
            np.vstack([np.zeros((count, count)), own.b[:size]]),
            np.append(np.ones(count), units),
        )
        texts = [
            affine({"": offset, **dict(zip([*memory, *readings, *inputs], scale * row, strict=True))})
            for offset, scale, row in zip(
                np.pad(self._rests, (0, size)),
                scales,
                np.hstack([by_memory / units, by_reading, by_input]),
                strict=True,
            )
        ]
        starts = [float(problem.sets.initial.hull(i).centre) - own.model.point[i] for i in own.states]
        chosen = np.flatnonzero(kept)
        return {
            "memory": {memory[k]: number(starts[k] if k < len(starts) else 0) for k in chosen},
            self.part: dict(zip(self._named(self.inputs), texts, strict=False)),
            "update": {memory[k]: texts[count + k] for k in chosen},
        }


def _steady(a: Array, b: Array, pushes: Array, cost: Array, aims: Array) -> tuple[Array, Array]:
    """For each column: the state and the input at rest under that push, with the state near its aim."""
    n, m = b.shape
    rest = np.hstack([np.eye(n) - a, -b])
    weights = block_diag(cost, np.diag(NEGLIGIBLE**2 * (b**2).sum(axis=0)))
    system = np.block([[weights, rest.T], [rest, np.zeros((n, n))]])
    found = np.linalg.lstsq(system, np.vstack([cost @ aims, np.zeros((m, aims.shape[1])), pushes]))[0]
    found[abs(found) < NEGLIGIBLE**2] = 0
    return found[:n], found[n : n + m]


def _pruned(rows: Array, sizes: Array) -> Array:
    return rows * (
        abs(rows) * sizes > NEGLIGIBLE * np.maximum((abs(rows) * sizes).max(axis=1, keepdims=True), 1e-3)
    )
