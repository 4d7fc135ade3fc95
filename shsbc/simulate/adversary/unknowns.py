"""The values of the unknowns along each path.

A stance has one entry an unknown: a value that it keeps, or the code of a way to follow the state.
The next entry indexes the plays of the free switches, if there are any. A network fills in the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from shsbc.errors import InputError
from shsbc.model.numeric import Array
from shsbc.simulate.adversary.free_switches import PLAYS
from shsbc.simulate.settings import Play, Tactic
from shsbc.simulate.system.flatten import FREE
from shsbc.simulate.system.system import System

CODES = {Tactic.PUSH: np.inf, Tactic.SWING: -np.inf}
# Of the corners of the unknowns' box, so many are tried as they are, and so many under each tactic.
CORNERS, FOLLOWED_CORNERS = 16, 8
# So many random inner points of that box are tried too.
INNER = 6
# The tactics look ahead by so many time constants of the fastest mode. The second is a quarter of a swing.
GLANCE, QUARTER = 0.05, 1.5
# The options are compared by this share of their effect, so that all are judged by the same face.
SHARE = 1e-3
# Noise counts as a move of so many standard deviations towards the failure.
DEVIATIONS = 2.0


class Adversary:
    """`once_a_sample` says that the unknowns which a sample reads also suit the step after it."""

    def __init__(self, system: System):
        self._system, self._plant = system, system.plant
        problem, variables = system.problem, system.problem.variables
        self._names = variables.disturbances[: system.unknowns]
        self._free = bool(system.switches.free)
        self.has_choice = bool(self._names) or self._free
        self._varies = np.array(
            [not problem.disturbances[i].constant for i in variables.disturbance_indices], bool
        )
        self._measured = np.isin(variables.disturbance_indices, [*(problem.sensors or ())])[:, None]
        self.once_a_sample = problem.is_sampled and not (problem.kept_states or self._measured.any())
        self._times, self._responses = np.zeros(0), np.zeros(0)
        if system.field is not None and self._varies.any():
            from scipy.linalg import expm

            slope = system.jacobian_at_start(system.field)
            rate = max(float(np.abs(np.linalg.eigvals(slope)).max()), QUARTER / (system.duration or 1))
            self._times, size = np.array([GLANCE, QUARTER]) / rate, len(slope)
            block = np.block([[slope, np.eye(size)], [np.zeros((size, 2 * size))]])
            # What a steady velocity adds to the states within each of the times.
            self._responses = np.array([expm(block * time)[:size, size:] for time in self._times])

    def stances(self, random: np.random.Generator) -> Array:
        """Those worth comparing, one a column."""
        plant, count = self._plant, len(self._plant.low)
        named = np.arange(count) < len(self._names)
        inner = plant.low + (plant.high - plant.low) * random.random((count, INNER))
        candidates = [self._corners(named, CORNERS, random), plant.middle, inner]
        if self._varies.any():
            corners = self._corners(named & ~self._varies, FOLLOWED_CORNERS, random)
            tactics = list(Tactic) if self._system.field else [Tactic.PUSH]
            candidates += [np.where(self._varies[:, None], CODES[tactic], corners) for tactic in tactics]
        stances = np.unique(np.where(named[:, None], np.hstack(candidates), plant.middle), axis=1)
        if self._free:
            stances = np.repeat(stances, len(PLAYS), axis=1)
            stances[len(self._names)] = np.arange(stances.shape[1]) % len(PLAYS)
        return stances

    def _corners(self, free: np.ndarray, most: int, random: np.random.Generator) -> Array:
        count = int(free.sum())
        if 2**count <= most:
            bits = np.array(list(product((0, 1), repeat=count))).T
        else:
            bits = np.hstack([np.tile([0, 1], (count, 1)), random.integers(2, size=(count, most - 2))])
        upper = np.zeros((len(free), bits.shape[1]), bool)
        upper[free] = bits
        return np.asarray(np.where(upper, self._plant.high, self._plant.low))

    def described(self, stance: Array) -> dict[str, float | str]:
        words = {code: tactic.value for tactic, code in CODES.items()}
        values = {name: words.get(v, v) for name, v in zip(self._names, stance[:, 0].tolist(), strict=False)}
        return values | ({FREE: PLAYS[int(stance[len(self._names), 0])].value} if self._free else {})

    def given(self, unknowns: Mapping[str, float | str]) -> Array:
        names = (*self._names, *[FREE] * self._free)
        if set(unknowns) != set(names):
            raise InputError(f"Give each unknown and nothing else: {', '.join(names) or 'there is none'}.")
        stance = self._plant.middle.copy()
        if self._free:
            if unknowns[FREE] not in PLAYS:
                raise InputError(f"`{FREE}` must be one of: {', '.join(Play)}, not {unknowns[FREE]!r}.")
            stance[len(self._names)] = PLAYS.index(Play(str(unknowns[FREE])))
        for k, name in enumerate(self._names):
            value, low, high = unknowns[name], self._plant.low[k, 0], self._plant.high[k, 0]
            if self._varies[k] and value in tuple(Tactic):
                stance[k] = CODES[Tactic(str(value))]
            elif isinstance(value, int | float) and low <= value <= high:
                stance[k] = value
            else:
                tactics = f", or one of: {', '.join(Tactic)}" if self._varies[k] else ""
                raise InputError(f"{name} must be a number from {low:g} to {high:g}{tactics}, not {value!r}.")
        return stance

    def in_flow(self, states: Array, stance: Array, inputs: Array | None = None) -> Array:
        """The unknowns for the next step. Without `inputs`, the controller is about to read its sensors.

        A measured disturbance may change right after that, so it is then chosen for its reading alone.
        """
        if np.isfinite(stance).all():
            return stance
        system, field, count = self._system, self._system.field, states.shape[1]
        assert field is not None

        def danger(unknowns: Array) -> Array:
            copies = unknowns.shape[1] // count
            at, swinging = np.tile(states, copies), np.tile((stance == -np.inf).any(axis=0), copies)
            if inputs is None:
                updated, _, acting, _ = system.sampler.eventual(at, unknowns)
                unknowns = np.where(self._measured, np.tile(unknowns[:, :count], copies), unknowns)
            else:
                updated, acting = at, np.tile(inputs, copies)
            point = field.point(at, np.vstack([acting, unknowns]))
            moves = self._responses @ field.mean_velocity(point) + (updated - at)
            move = np.where(swinging, moves[1], moves[0])
            usual = np.tile(move[:, :count], copies)
            ahead = at + usual * swinging
            ahead = np.where(system.danger(ahead) > 0, ahead, at) if swinging.any() else at
            distances = system.danger(ahead + SHARE * (move - usual))
            if field.noise.constant:
                return distances
            spread = np.sqrt((field.noise(point) ** 2).sum(axis=(0, 1)) * self._times[0])
            return np.asarray(distances - SHARE * DEVIATIONS * spread)

        return self._chosen(stance, danger)

    def at_jump(self, states: Array, stance: Array) -> Array:
        if np.isfinite(stance).all():
            return stance
        system, jump = self._system, self._system.jump
        assert jump is not None

        def danger(unknowns: Array) -> Array:
            count = unknowns.shape[1]
            at = np.tile(states, count // states.shape[1])
            low, high, mean = (
                system.danger(jump(at, jump.typical(side, count), unknowns)[0])
                for side in (-DEVIATIONS, DEVIATIONS, 0)
            )
            if jump.sampler.keeps:  # A sensor's error may do nothing in this step.
                eventual = jump.sampler.eventual(at, unknowns)
                mean = mean + system.danger(jump.after(eventual, jump.typical(0, count), unknowns))
            return np.asarray(np.fmin(low, high) + SHARE * mean)

        return self._chosen(stance, danger)

    def _chosen(self, stance: Array, danger: Callable[[Array], Array]) -> Array:
        """Each unknown that follows the state takes its worse end, or its middle if that is worse still."""
        plant, fixed = self._plant, np.isfinite(stance)
        values, rows = np.where(fixed, stance, plant.middle), np.flatnonzero(~fixed.all(axis=1))
        options = np.repeat(values[:, None], 1 + 2 * rows.size, axis=1)
        for k, row in enumerate(rows):
            options[row, 1 + 2 * k], options[row, 2 + 2 * k] = plant.low[row], plant.high[row]
        distances = danger(options.reshape(len(values), -1)).reshape(-1, values.shape[1])
        low, high = distances[1::2], distances[2::2]
        ends = np.where(low < high, plant.low[rows], plant.high[rows])
        values[rows] = np.where(fixed[rows] | (distances[0] < np.fmin(low, high)), values[rows], ends)
        return values
