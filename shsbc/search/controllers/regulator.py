"""Affine controllers by LQR, with weights that leave each limit about equally many deviations away."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are
from scipy.special import logsumexp

from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.numeric import Array, float_ends
from shsbc.model.problem import Problem
from shsbc.model.rational import rational
from shsbc.model.sets import Set
from shsbc.proof.system.cover import failure_set
from shsbc.search.controllers.actuators import limits
from shsbc.search.controllers.linear import Affine, Gains, Linearisation, looks
from shsbc.search.controllers.margins import Spread, separating
from shsbc.search.controllers.preferences import within_gain
from shsbc.search.decimals import shortest
from shsbc.search.design.influence import frozen
from shsbc.search.design.safe_box import SafeBox
from shsbc.search.design.valuations import fed_back, nominal

# The point of linearisation moves to where the paths settle this many times.
SETTLINGS = 3
# The weights are rebalanced this many times, each by at most this factor, and never by more than that in all.
BALANCINGS, MOST_FACTOR, WEIGHT_RANGE = 14, 3.0, 1e5
# Margins within this factor of each other are even.
EVEN = 1.02
# The weight on every state, in radii, beside a weight of 1 on a limit. It damps what no limit sees.
DAMPING = 1e-4
# A limit counts as at least this many radii away.
LEAST_ROOM = 0.05
# The constant entry of the state fades by this much a step, so that the cost of an offset stays finite.
FADING = 1e-7
# Riccati's recursion goes over at most this many cycles, of at most this many steps of the flow each.
MOST_CYCLES, MOST_GAP = 80, 24
# It has converged once a cycle changes no gain by this share.
CONVERGED = 1e-3
# A gain is rounded until it moves its input by this share of that input's deviation. A small one becomes 0.
RESOLUTION = 0.02


@dataclass(frozen=True, eq=False)
class LinearLoop:
    """A controller, the linearisation about where its paths settle, and their spread."""

    controller: Controller
    model: Linearisation
    gains: Gains
    spread: Spread

    @property
    def centre(self) -> Array:
        return self.model.point + self.model.radius * self.spread.middle


@dataclass(frozen=True, eq=False)
class Regulator:
    """`ranges` has the limits of each input that is searched for, in the flow and at a jump."""

    problem: Problem
    safe_box: SafeBox
    set_point: Array
    radius: Array
    ranges: Mapping[str, Mapping[int, Interval]] = field(init=False)

    def __post_init__(self) -> None:
        problem = self.problem
        own = {"flow": limits(problem, problem.flow_inputs), "jump": limits(problem, problem.jump_inputs)}
        searched = {
            name: {i: s for i, s in own[name].items() if i not in getattr(problem.controller, name)}
            for name in own
        }
        object.__setattr__(self, "ranges", searched)

    @staticmethod
    def of(problem: Problem, safe_box: SafeBox) -> Regulator:
        point = safe_box.set_point
        return Regulator(problem, safe_box, point, np.abs(safe_box.safe - point).max(axis=0))

    @staticmethod
    def for_safety(problem: Problem, safe_box: SafeBox) -> Regulator:
        """For the nominal problem, with its idle states at rest."""
        return Regulator.of(frozen(nominal(problem), safe_box.idle), safe_box)

    def margin(self, model: Linearisation, controller: Controller) -> float:
        """The deviations between the paths and the nearest limit, under a controller near the model's own."""
        return float(
            self._spread(model, model.gains(controller)).margins(self._limits(model)).min(initial=np.inf)
        )

    @property
    def searches(self) -> bool:
        return any(self.ranges.values())

    def loop(self, controller: Controller) -> LinearLoop | None:
        """The linearised loop of a controller that is already chosen. None if it is beyond doubles."""
        return self._settled(lambda model: model.gains(controller), lambda model: controller)

    def designed(self) -> LinearLoop | None:
        """The same for the spec's own laws, completed by LQR."""
        if not self.searches:
            return self.loop(self.problem.controller)
        return self._settled(
            lambda model: self._balanced(model, BALANCINGS // SETTLINGS),
            lambda model: self._exact(model, self._balanced(model, BALANCINGS)),
        )

    def _settled(
        self, rough: Callable[[Linearisation], Gains], exact: Callable[[Linearisation], Controller]
    ) -> LinearLoop | None:
        """Linearised where the paths settle under the rough gains."""
        with suppress(np.linalg.LinAlgError, OverflowError), np.errstate(all="ignore"):
            model = self.first_model()
            for _ in range(SETTLINGS):
                model = self._moved(model, rough(model))
            controller = exact(model)
            gains = model.gains(controller)
            return LinearLoop(controller, model, gains, self._spread(model, gains))
        return None

    def first_model(self) -> Linearisation:
        rest = {name: np.zeros(len(self.problem.variables.inputs)) for name in self.ranges}
        for name, row, (low, high) in self._inputs():
            rest[name][row] = (low + high) / 2 if np.isfinite(high - low) else np.clip(0, low, high)
        return Linearisation(self.problem, self.set_point, rest, self.radius)

    def _inputs(self) -> list[tuple[str, int, tuple[float, float]]]:
        """Each searched input: whose it is, its row, and its limits."""
        first = self.problem.variables.input_indices.start
        return [
            (name, i - first, float_ends(side))
            for name, own in self.ranges.items()
            for i, side in own.items()
        ]

    def _spread(self, model: Linearisation, gains: Gains) -> Spread:
        return Spread.of(list(looks(model, gains, self.safe_box.initial)))

    def _moved(self, model: Linearisation, gains: Gains) -> Linearisation:
        wanted = model.point + self.radius * self._spread(model, gains).middle
        point = np.clip(np.nan_to_num(wanted), *(0.9 * self.safe_box.safe + 0.1 * self.set_point))
        at = np.append((point - model.point) / self.radius, 1.0)
        rest = {name: own + gains[name] @ at if name in gains else own for name, own in model.rest.items()}
        for name, row, (low, high) in self._inputs():
            rest[name][row] = np.clip(rest[name][row], low, high)
        return Linearisation(self.problem, point, rest, self.radius)

    def _limits(self, model: Linearisation) -> Array:
        """Half-spaces for what fails whatever the region is."""
        problem, state = self.problem, self.problem.sets.state
        region = state if problem.leaving == "unsafe" else Set(())
        cells = [
            *problem.sets.unsafe.cells,
            *([c for own in failure_set(problem, region).values() for c in own] if region.cells else []),
        ]
        rows = [row for cell in dict.fromkeys(cells) for row in separating(cell, model.point, self.radius)[1]]
        return np.reshape(rows, (-1, len(self.radius) + 1))

    def cost(self, model: Linearisation) -> Array:
        """On the states: 1 at each limit."""
        faces = self._limits(model)
        rows = faces[:, :-1] / np.maximum(np.abs(faces[:, -1:]), LEAST_ROOM)
        return rows.T @ rows + DAMPING * np.eye(len(self.radius))

    def _balanced(self, model: Linearisation, rounds: int) -> Gains:
        """The gains with the least Gaussian risk, among those that the rebalanced weights give."""
        faces, inputs = self._limits(model), self._inputs()
        target = np.append((self.set_point - model.point) / self.radius, 1.0)
        offsets = np.column_stack([faces[:, :-1], -faces[:, :-1] @ target[:-1]])
        towards = np.column_stack([np.eye(len(self.radius)), -target[:-1]])
        limited = np.array([np.isfinite(ends).any() for _, _, ends in inputs])
        first = np.concatenate([np.maximum(np.abs(faces @ target), LEAST_ROOM) ** -2, self.prices(model)])
        weights = first
        best: tuple[float, Gains] = np.inf, model.gains(self.problem.controller)
        for _ in range(rounds):
            cost = offsets.T @ (weights[: len(faces), None] * offsets) + DAMPING * towards.T @ towards
            gains = self._held_at_set_point(model, self._gentle(model, cost, weights[len(faces) :]))
            spread = self._spread(model, gains)
            margins = np.concatenate([spread.margins(faces), self._input_margins(model, gains, spread)])
            risk = float(logsumexp(-margins * np.abs(margins) / 2))
            best = min(best, (risk, gains), key=lambda entry: entry[0])
            if margins.max() < EVEN * margins.min():
                break
            ratios = np.clip((max(margins.min(), 0.5) / np.maximum(margins, 0.5)) ** 2, MOST_FACTOR**-1, 1.0)
            weights = weights * np.where(np.append(np.ones(len(faces), bool), limited), ratios, 1.0)
            weights[: len(faces)] /= (scale := (weights / first)[: len(faces)].max(initial=1 / WEIGHT_RANGE))
            weights[len(faces) :] /= np.where(limited, scale, 1.0)
            weights = np.clip(weights, first / WEIGHT_RANGE, first * WEIGHT_RANGE)
        return best[1]

    def _gentle(self, model: Linearisation, cost: Array, prices: Array) -> Gains:
        """LQR, with each price raised until its input keeps to the preferred gain."""
        inputs, first = self._inputs(), self.problem.variables.input_indices.start
        most = np.array(
            [float(self.problem.preferences.max_gain.get(first + row, np.inf)) for _, row, _ in inputs]
        )
        for _ in range(BALANCINGS):
            gains = self._seen(model, self._optimal(model, cost, prices))
            steepest = np.array(
                [np.abs(gains[name][row, :-1] / self.radius).max() for name, row, _ in inputs]
            )
            if (steepest <= most).all():
                break
            prices = prices * np.where(steepest > most, np.clip(steepest / most, 1.2, WEIGHT_RANGE) ** 2, 1.0)
        return gains

    def _held_at_set_point(self, model: Linearisation, gains: Gains) -> Gains:
        """With the offsets that bring the paths' middle nearest to the preferred set point."""
        if not (wanted := list(self.safe_box.preferred)):
            return gains
        inputs = self._inputs()

        def shifted(offsets: Iterable[float]) -> Gains:
            own = {name: gain.copy() for name, gain in gains.items()}
            for (name, row, _), offset in zip(inputs, offsets, strict=True):
                own[name][row, -1] += offset
            return own

        base, *moved = (
            self._spread(model, shifted(o)).middle[wanted] for o in np.eye(len(inputs) + 1, len(inputs), -1)
        )
        missing = ((self.set_point - model.point) / self.radius)[wanted] - base
        return shifted(np.linalg.lstsq(np.transpose(moved - base), missing)[0])

    def _seen(self, model: Linearisation, gains: Gains) -> Gains:
        """The gains with each state that is not measured replaced by its regression on those that are."""
        seen = fed_back(self.problem)
        unseen = sorted({*range(len(self.radius))} - {*seen})
        if not unseen:
            return gains
        spread = self._spread(model, gains)
        covariance = np.nan_to_num(spread.covariances.mean(axis=0))
        slopes = covariance[np.ix_(unseen, seen)] @ np.linalg.pinv(covariance[np.ix_(seen, seen)])
        estimate = np.eye(len(covariance))
        estimate[unseen] = 0
        estimate[np.ix_(unseen, seen)] = slopes
        estimate[unseen, -1] = spread.middle[unseen] - slopes @ spread.middle[seen]
        return {name: gain @ estimate for name, gain in gains.items()}

    def prices(self, model: Linearisation) -> Array:
        """Bryson's rule for an input with two limits. Any other costs 1 if it moves a radius a step."""
        found = []
        for name, row, (low, high) in self._inputs():
            moved = np.linalg.norm(model.steps[name].repeated(1 if name == "jump" else 2).inputs[:, row])
            found.append((2 / (high - low)) ** 2 if 0 < high - low < np.inf else (moved or 1.0) ** 2)
        return np.array(found)

    def _input_margins(self, model: Linearisation, gains: Gains, spread: Spread) -> list[float]:
        found = []
        for name, row, ends in self._inputs():
            rows = np.array([-gains[name][row], gains[name][row]])
            rows[:, -1] += np.array([1, -1]) * (np.array(ends) - model.rest[name][row])
            found.append(float(spread.margins(rows[np.isfinite(ends)], name).min(initial=np.inf)))
        return found

    def _optimal(self, model: Linearisation, cost: Array, prices: Array) -> Gains:
        """LQR over one cycle. A flow takes the gain from the middle of its gap."""
        gains, inputs, problem = model.gains(self.problem.controller), self._inputs(), self.problem
        steps = {}
        for name, step in model.steps.items():
            own = [k for k, (owner, _, _) in enumerate(inputs) if owner == name]
            rows = [inputs[k][1] for k in own]
            transition = step.closed(gains[name]).transition * np.append(
                np.ones(len(self.radius)), 1 - FADING
            )
            steps[name] = (
                replace(step, transition=transition, inputs=step.inputs[:, rows]),
                np.diag(prices[own]),
                rows,
            )
        order, value = list(steps), cost
        if problem.gaps is not None:
            count = problem.gaps[1] * model.substeps
            longer = steps["flow"][0].repeated(-(-count // MOST_GAP))
            steps["flow"] = (longer, *steps["flow"][1:]) if not steps["flow"][2] else steps["flow"]
            order = ["jump", *["flow"] * min(count, MOST_GAP)]
        else:
            step, price, _ = steps[order[0]]
            with suppress(
                LinAlgError, ValueError
            ):  # No feedback may stabilise it. The recursion still serves.
                value = solve_discrete_are(step.transition, step.inputs, (cost + cost.T) / 2, price)
        found: dict[str, Array] = {}
        for _ in range(MOST_CYCLES if value is cost else 1):
            before = dict(found)
            for k, name in enumerate(order):
                gain, value = _backwards(*steps[name][:2], cost, value)
                found[name] = (
                    gain if name == "jump" or k <= len(order) // 2 or name not in found else found[name]
                )
            if before and all(
                np.allclose(before[name], gain, rtol=CONVERGED, atol=0) for name, gain in found.items()
            ):
                break
        for name, gain in found.items():
            gains[name][steps[name][2]] = np.nan_to_num(gain)
        return gains

    def _exact(self, model: Linearisation, gains: Gains) -> Controller:
        """The laws with short coefficients. The offset makes up for what rounding the slopes changes."""
        problem, spread = self.problem, self._spread(model, gains)
        ring, first = problem.variables.ring, problem.variables.input_indices.start
        deviations = spread.along(np.eye(len(self.radius) + 1)[:-1])[1].max(axis=0)
        laws = {name: dict(getattr(problem.controller, name)) for name in self.ranges}
        centre = model.point + self.radius * np.clip(spread.middle, -1, 1)
        for name, row, _ in self._inputs():
            gain = gains[name][row]
            at_centre = model.rest[name][row] + gain @ np.append((centre - model.point) / self.radius, 1.0)
            size = RESOLUTION * max(float(spread.along(gain[None])[1].max()), 1e-6 * abs(at_centre), 1e-12)
            slopes = [
                shortest(rational(g / r), size / (d * r))
                for g, r, d in zip(gain[:-1].tolist(), self.radius.tolist(), deviations.tolist(), strict=True)
            ]
            offset = shortest(rational(float(at_centre - np.array(list(map(float, slopes))) @ centre)), size)
            law = sum((slope * ring.gen(i) for i, slope in enumerate(slopes)), ring.constant(offset))
            law = within_gain(problem, first + row, law, self.safe_box.safe, centre)
            laws[name][first + row] = Law(law, self.ranges[name][first + row])
        return Controller(laws["flow"], laws["jump"])


def _backwards(step: Affine, price: Array, cost: Array, value: Array) -> tuple[Array, Array]:
    """The optimal gain before a step, and the value there."""
    a, b = step.transition, step.inputs
    gain: Any = -np.linalg.solve(price + b.T @ value @ b, b.T @ value @ a)
    closed = a + b @ gain
    return gain, np.clip(cost + gain.T @ price @ gain + closed.T @ value @ closed, -1e100, 1e100)
