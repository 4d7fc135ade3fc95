"""A tube at one time: X = c + Gξ + e + Z, and what an affine move makes of it.

Each ξ_j lies in [−1, 1] and may depend on anything. The first stand for the uncertain parameters, and keep
their values for good. e lies in the ellipsoids {W^½u : |u| ≤ 1}. Z is a linear function of the noise whose
coefficients do not depend on the path, and its covariance is at most P.

A *form* is an affine function of the parameters and the state: a row over (1, ξ of each parameter, X).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shsbc.proof.arrays.rounding import TINY, Array, error, fits, gram, padded, require_moderate, roots, up

# Rows are compared by their widths. One that has none counts as this share of its size wide.
LEAST_WIDTH = 1e-7
# Trimming leaves this share of the generators that may be kept, so that it is seldom needed.
TRIMMED_SHARE = 0.75
# A common bound on two matrices is raised by this share, so that rounding leaves it one.
COMMON_ROOM = 1e-7


class Reach(NamedTuple):
    """Each form is within `radius` of its `centre`, but for a noise of at most that `deviation`."""

    centre: Array
    radius: Array
    deviation: Array


@dataclass(frozen=True, eq=False)
class Move:
    """X ← forms·(1, ξ, X) + pushes·ξ′ + a new noise of at most that covariance ± fuzz."""

    forms: Array
    pushes: Array
    covariance: Array
    fuzz: Array

    @cached_property
    def sizes(self) -> Array:
        return abs(self.forms)


@dataclass(frozen=True, eq=False)
class Tube:
    """
    Attributes:
        columns: c, then G. New generators come in after the first `kept` columns, and the oldest leave.
        grams: P, the ellipsoid W that takes in all that is small, and perhaps one that is only carried along.
        lead: How many columns a form has before those of X.
    """

    columns: Array
    grams: Array
    lead: int
    kept: int

    @staticmethod
    def of_box(low: Array, high: Array, parameters: int) -> Tube:
        count, centre = len(low), (low + high) / 2
        radius = up(np.maximum(high - centre, centre - low))
        wide = np.diag(radius)[:, high > low]
        columns = np.column_stack([centre, np.zeros((count, parameters)), wide])
        return Tube(columns, np.zeros((2, count, count)), 1 + parameters, columns.shape[1])

    @cached_property
    def _spans(self) -> Array:
        return up(abs(self.columns[:, 1:]).sum(axis=1), self.columns.shape[1])

    @cached_property
    def _roots(self) -> Array:
        return roots(self.grams)

    @cached_property
    def _sizes(self) -> Array:
        """A bound on each of (1, ξ, c + Gξ)."""
        return np.concatenate([np.ones(self.lead), abs(self.columns[:, 0]) + self._spans])

    @cached_property
    def box(self) -> Reach:
        """That of each row."""
        return Reach(self.columns[:, 0], up(self._spans + self._roots[1:].sum(axis=0)), self._roots[0])

    @cached_property
    def widths(self) -> Array:
        """The scale by which rows are compared. No bound depends on it."""
        return self.box.radius + self.box.deviation + LEAST_WIDTH * self._sizes[self.lead :]

    def reach(self, forms: Array) -> Reach:
        sizes, own, count = abs(forms), forms[:, self.lead :], forms.shape[1]
        values = own @ self.columns
        values[:, : self.lead] += forms[:, : self.lead]
        squares = ((own @ self.grams) * own).sum(axis=2)
        deviations = np.sqrt(squares + error(2 * count) * (self._roots @ sizes[:, self.lead :].T) ** 2)
        radius = abs(values[:, 1:]).sum(axis=1) + deviations[1:].sum(axis=0)
        radius += error(count) * (sizes @ self._sizes)
        return Reach(values[:, 0], up(radius, values.shape[1]), up(deviations[0]))

    def after(self, move: Move) -> Tube:
        lead, kept, (count, terms) = self.lead, self.kept, move.forms.shape
        matrix = move.forms[:, lead:]
        columns = matrix @ self.columns
        columns[:, :lead] += move.forms[:, :lead]
        if move.pushes.size:
            columns = np.concatenate([columns[:, :kept], move.pushes, columns[:, kept:]], axis=1)
        sizes, spreads = move.sizes @ self._sizes, self._roots @ move.sizes[:, lead:].T
        require_moderate(sizes, spreads, move.fuzz)
        grams = matrix @ self.grams @ matrix.T
        grams[0] += move.covariance
        spreads[0] += np.sqrt(move.covariance.diagonal())
        # The box of the fuzz lies in the ellipsoid with these squared axes.
        axes = count * up(move.fuzz + error(terms) * sizes) ** 2
        old, new = _factors(spreads[1] ** 2, axes, self.widths + LEAST_WIDTH * sizes + move.fuzz)
        grams[1] *= old
        grams[1].flat[:: count + 1] += new * axes
        spreads[1] = np.sqrt(old * spreads[1] ** 2 + new * axes)
        return Tube(columns, padded(grams, spreads, 2 * error(2 * terms)), lead, kept)

    def noisier(self, covariance: Array) -> Tube:
        grams = self.grams.copy()
        grams[0] = _sum(grams[0], covariance)
        return replace(self, grams=grams)

    def trimmed(self, most: int) -> Tube:
        """With at most so many generators beside those that are kept."""
        if self.columns.shape[1] <= self.kept + most:
            return self
        last = self.kept + int(TRIMMED_SHARE * most)
        return self._with(self.columns[:, :last], ellipsoid(self.columns[:, last:], self.widths))

    def without_noise(self, squared_radius: float) -> Tube:
        """For the event that Z lies in the ellipsoid of P with that radius."""
        noise, none = self.grams[0], 0 * self.grams[0]
        quiet = replace(self, grams=np.array([none, self.grams[1]]))
        return quiet._with(self.columns, _sum(noise * squared_radius, none))

    def without_row(self, row: int) -> Tube:
        grams = np.delete(np.delete(self.grams, row, axis=1), row, axis=2)
        return replace(self, columns=np.delete(self.columns, row, axis=0), grams=grams)

    def _with(self, columns: Array, added: Array) -> Tube:
        grams = self.grams.copy()
        grams[1] = minkowski(grams[1], added, self.widths)
        return replace(self, columns=columns, grams=grams)

    def rest(self, columns: Array, widths: Array) -> Array:
        """An ellipsoid that holds all that those columns leave of c + Gξ + the first ellipsoid.

        Each generator is compared with the one in its place. A parameter's must match as it is.
        """
        shared = min(columns.shape[1], self.columns.shape[1])
        own, other = self.columns[:, :shared], columns[:, :shared]
        weighted = other / widths[:, None] ** 2
        shares = np.clip(np.nan_to_num((own * weighted).sum(axis=0) / (other * weighted).sum(axis=0)), -1, 1)
        shares[: self.lead] = 1
        fuzz = up(error(0) * (abs(own) + abs(other)).sum(axis=1), shared)
        left = np.column_stack([own - shares * other, self.columns[:, shared:], np.diag(fuzz)])
        return minkowski(self.grams[1], ellipsoid(left, widths), widths)

    def joined(self, other: Tube) -> Tube:
        """A tube that holds both."""
        widths, lead = self.widths + other.widths, self.lead
        gap = other.columns[:, 0] - self.columns[:, 0]
        along = np.append(np.zeros(lead), gap / widths**2)[None]
        own, others = (float(each.reach(along).radius[0]) for each in (self, other))
        share = np.clip(0.5 + (others - own) / (2 * along[0, lead:] @ gap + TINY), 0, 1)
        columns = self.columns[:, :lead] + share * (other.columns[:, :lead] - self.columns[:, :lead])
        covariance = _above_both(self.grams[0], other.grams[0])
        spread = _above_both(self.rest(columns, widths), other.rest(columns, widths))
        return Tube(columns, np.array([covariance, spread]), lead, lead)


def ellipsoid(generators: Array, widths: Array) -> Array:
    """One that holds Gξ: (Σ w_j) Σ g_j g_jᵀ/w_j, by Cauchy and Schwarz, for any weights w_j > 0."""
    weights = np.sqrt(((generators / widths[:, None]) ** 2).sum(axis=0))
    weights = weights + error(0) * weights.sum() + TINY
    return gram(generators * up(np.sqrt(up(weights.sum(), len(weights)) / weights)))


def minkowski(first: Array, second: Array, widths: Array) -> Array:
    """An ellipsoid that holds the sum of two."""
    old, new = _factors(first.diagonal(), second.diagonal(), widths)
    return _sum(old * first, new * second)


def _factors(first: Array, second: Array, widths: Array) -> tuple[float, float]:
    """a and b with 1/a + 1/b ≤ 1, so that √x + √y ≤ √(ax + by). They suit these diagonals best."""
    weights = widths**-2
    ratio = ((float(second @ weights) + TINY) / (float(first @ weights) + TINY)) ** 0.5
    ratio = min(max(ratio, 1e-30), 1e30)
    return (1 + ratio) * (1 + error(0)), (1 + 1 / ratio) * (1 + error(0))


def _sum(first: Array, second: Array) -> Array:
    total = first + second
    return padded(total, roots(total), error(0))


def _above_both(first: Array, second: Array) -> Array:
    """The larger of the two along each axis that they share, if that is confirmed, and else their sum."""
    total = _sum(first, second)
    room = COMMON_ROOM * np.diag(total.diagonal())
    try:
        factor = np.linalg.cholesky(total + room)
        inverse = np.linalg.inv(factor)
        shares, axes = np.linalg.eigh(inverse @ first @ inverse.T)
    except np.linalg.LinAlgError:
        return total
    found = gram(factor @ axes * np.sqrt(np.maximum(shares, 1 - shares))) + room
    return found if fits(first, found) and fits(second, found) else total
