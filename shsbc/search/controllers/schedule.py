"""Gain schedules that follow a planned path: u = feedforward(t) + gain(t)·(x − reference(t)).

The gain is that of time-varying LQR along the path. Each state is priced by the room that the sets leave
it, and each input by the room that its limits do.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from math import floor, log10

import numpy as np
from scipy.linalg import LinAlgError

from shsbc.host.parallel import Deadline
from shsbc.model.numeric import Array
from shsbc.model.problem import Feedback, Problem
from shsbc.search.context import Keys
from shsbc.search.controllers.actuators import limits
from shsbc.search.controllers.drafts import Knobs, number, unused
from shsbc.search.controllers.planner import DIFFERENCE, Path, Planner, Plant, first_guess, hats

# A path has so many stretches, and at most so many. With a goal, it first takes at most so many samples.
STRETCHES, MOST_STRETCHES, USUAL_SAMPLES = 32, 128, 400
# Planning is for at most so many states, and so many jumps.
MOST_STATES, MOST_JUMPS = 40, 2000
# The first clearance and reserve, in scales, and the factors by which a turn changes them and the price.
CLEARANCE, RESERVE, MOST_RESERVE, ROOM_FACTOR, PRICE_FACTOR = 0.25, 0.3, 0.8, 1.7, 6.0
# So many first guesses are tried, until so many have led to a path. Each is also tried at these prices.
GUESSES, ENOUGH_PATHS, OTHER_PRICES = 4, 2, (-2, 1)
# Riccati's recursion takes at most so many steps in a stretch, and so many before the path's end.
RICCATI_STEPS, SETTLING_STEPS = 40, 200
# As shares of the room: a gain that is left out, and a profile's rounding.
NEGLIGIBLE, RESOLUTION = 0.03, 0.003
# A gain is a constant if it varies by less than this share.
STEADY = 0.15
# The nominal seconds of a plan: in all, and for each state and input squared.
PLAN_SECONDS, ENTRY_SECONDS = 0.15, 0.003


def applies(problem: Problem) -> bool:
    """Whether there is something to plan, the states are measured, and the controller can tell the time."""
    sets, inputs = problem.sets, problem.flow_inputs or problem.jump_inputs
    sampled = problem.flow is None or (problem.feedback is Feedback.HELD and problem.timing is not None)
    if problem.horizon.forever:
        wanted = sets.goal is not None
    else:
        wanted = bool(sets.goal or sets.final) or problem.time is not None
        wanted &= bool(sets.goal or problem.flow) or problem.steps <= MOST_JUMPS
    return (
        wanted
        and bool(inputs)
        and (sampled or problem.time is not None)
        and not (problem.gaps or problem.actuators or problem.switching)
        and {*problem.plant_states} <= {*problem.measured}
        and len(problem.plant_states) <= MOST_STATES
        and all(side.low is None or side.low != side.high for side in limits(problem, inputs).values())
    )


class Schedules:
    """The knobs are the inputs' price, the clearance, the reserve, the pace, and the first guess.

    With a goal the pace sets the time of arrival, and otherwise the number of knots.
    """

    name, fixed = "a planned path", 1

    def __init__(self, problem: Problem, deadline: Deadline):
        self.problem, self.deadline = problem, deadline
        self.seconds = (
            PLAN_SECONDS + ENTRY_SECONDS * (len(problem.plant_states) + len(problem.variables.inputs)) ** 2
        )
        self._paths: dict[Knobs, Path | None] = {}
        self._written: dict[Knobs, Keys] = {}

    def first(self) -> Iterator[Knobs]:
        paces = (0, -1, -2, 2) if self.problem.sets.goal else (0, 1)
        for guess, pace in product(range(GUESSES), paces):
            yield (knobs := (0, 0, 0, pace, guess))
            if knobs in self._written:
                yield from ((price, *knobs[1:]) for price in OTHER_PRICES)
            if sum(map(bool, self._paths.values())) >= ENOUGH_PATHS:
                return

    def keys(self, knobs: Knobs) -> Keys | None:
        """None also for a controller that other knobs have given."""
        try:
            with np.errstate(all="ignore"):
                path = self._path(*knobs[1:])
                keys = self._following(path, PRICE_FACTOR ** knobs[0]) if path else None
        except (LinAlgError, ValueError):
            return None
        if keys is None or (knobs not in self._written and keys in self._written.values()):
            return None
        self._written[knobs] = keys
        return keys

    @cached_property
    def _plant(self) -> Plant:
        return Plant(self.problem)

    def _path(self, clearance: float, reserve: float, pace: float, guess: float) -> Path | None:
        """It starts from the last path that the same guess has led to."""
        plant, most = self._plant, self._plant.samples or np.inf
        if self.problem.sets.goal:
            samples, stretches = min(round(min(most, USUAL_SAMPLES) * 2**pace), most), STRETCHES
        else:
            samples, stretches = most, min(round(STRETCHES * 2**pace), MOST_STRETCHES)
        samples = max(samples if self.problem.flow else min(samples, MOST_JUMPS), 1)
        knots = np.unique(np.linspace(0, samples, stretches + 1).round())
        if (key := (clearance, reserve, samples, len(knots), guess)) not in self._paths:
            clearance, reserve = CLEARANCE * ROOM_FACTOR**clearance, RESERVE * ROOM_FACTOR**reserve
            known = [path for other, path in self._paths.items() if path and other[-1] == guess]
            values = (
                known[-1].values @ hats(known[-1].knots / known[-1].knots[-1], knots / samples).T
                if known
                else first_guess(plant, knots, clearance, int(guess))
            )
            planner = Planner(plant, knots, clearance, min(reserve, MOST_RESERVE))
            self._paths[key] = planner.planned(values, self.deadline)
        return self._paths[key]

    def _room(self, path: Path) -> Array:
        """How far each state and each input may stray from the path."""
        plant, times = self._plant, path.looks * self._plant.tau
        states = np.minimum(
            plant.failures.room(path.states, times), plant.misses.room(path.states[:, -1:], times[-1:])
        )
        inputs = abs(path.values[plant.count :] - plant.limits[..., None]).min(axis=(0, 2))
        return np.append(states, np.clip(inputs / plant.units[plant.count :], RESERVE / 2, 1)) * plant.units

    def _gains(self, path: Path, room: Array, price: float) -> Array:
        """By input, state and knot, in rooms. Past its end, the path is taken to go on as it is there."""
        plant, n, lengths = self._plant, self._plant.count, np.diff(path.knots)
        stride = max(lengths.max() / RICCATI_STEPS, 1) if self.problem.flow else 1
        at = (
            path.values[:, None]
            + DIFFERENCE * (room[:, None] * np.eye(len(room), len(room) + 1, 1))[..., None]
        )
        moved = plant.after(at[:n], at[n:], path.knots * plant.tau, np.array(stride)) / room[:n, None, None]
        slopes = ((moved[:, 1:] - moved[:, :1]) / DIFFERENCE).transpose(2, 0, 1)
        value, prices, found = np.eye(n), price * np.eye(len(room) - n), []
        for k, count in reversed([*enumerate([*np.ceil(lengths / stride), SETTLING_STEPS])]):
            for share in np.arange(count)[::-1] / count:
                a, b = np.hsplit((1 - share) * slopes[k] + share * slopes[min(k + 1, len(lengths))], [n])
                gain = -np.linalg.solve(prices + b.T @ value @ b, b.T @ value @ a)
                value = np.eye(n) + gain.T @ prices @ gain + (a + b @ gain).T @ value @ (a + b @ gain)
            found.append(gain)
        return np.stack(found[::-1], axis=2)

    def _following(self, path: Path, price: float) -> Keys:
        problem, plant, n = self.problem, self._plant, self._plant.count
        names, room = problem.variables.names, self._room(path)
        clock = unused("clock", names) if problem.time is None else names[problem.time]
        times = ", ".join(number(time, 12) for time in path.knots * plant.tau)

        def profile(values: Array, resolution: float, steady: float = 0.0) -> str:
            digits = -floor(log10(resolution))
            if np.ptp(values) <= max(2 * resolution, steady * abs(values).max()):
                return number(round(values.mean(), digits), 12)
            return f"interp({clock}, [{times}], [{', '.join(number(v, 12) for v in values.round(digits))}])"

        gains, laws = self._gains(path, room, price), {}
        references = np.linalg.lstsq(hats(path.knots, path.looks), path.states.T)[0].T
        resolutions = RESOLUTION * room[:n] / np.maximum(abs(gains).max(axis=(0, 2)), 1)
        errors = [f"({names[j]} - {profile(references[j], resolutions[j])})" for j in range(n)]
        for k, (i, side) in enumerate(limits(problem, plant.inputs).items()):
            units, largest = room[n + k] / room[:n], abs(gains[k]).max(axis=1)
            most = float(problem.preferences.max_gain.get(i, np.inf)) * (1 - NEGLIGIBLE)
            units *= min(most / (largest * units).max(), 1)
            terms = [profile(path.values[n + k], RESOLUTION * room[n + k])] + [
                f"{profile(gains[k, j] * units[j], NEGLIGIBLE * largest[j] * units[j], STEADY)}*{errors[j]}"
                for j in np.flatnonzero(largest > NEGLIGIBLE * min(largest.max(), 1))
            ]
            law = " + ".join(terms).replace(" - 0)", ")").replace("+ -", "- ").replace("- -", "+ ")
            if problem.sets.input is not None and problem.sets.input.box is None:
                law = law if side.low is None else f"max({law}, {side.low})"
                law = law if side.high is None else f"min({law}, {side.high})"
            laws[names[i]] = law
        keys: Keys = {"flow" if problem.flow else "jump": laws}
        if problem.time is not None or not any("interp(" in law for law in laws.values()):
            return keys
        return {"memory": {clock: 0}, **keys, "update": {clock: f"{clock} + {problem.period or 1}"}}
