"""A set that paths may enter: at a point, and between the two ends of a time step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array, Evaluator, Membership, float_ends
from shsbc.model.polynomial import Polynomial, constant_term, degree, terms, used
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.simulate.system.affine import coefficients
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.field import Matrix

# A path has left a closed set once it is this many grains out. Rounding moves it less, as the grain
# counts as no smaller than this.
EDGE, LEAST_GRAIN = 1e-9, 2.0**-16
# A strict face moves in by this share of its constant term, which outlasts rounding, and by next to nothing.
ROUNDED, LEAST_MARGIN = Rational(1, 2**43), Rational(1, 2**960)
# The outside of a union has a piece for each choice of one face a cell. Past this many, the rest are
# tested at the ends of the steps only.
MOST_PIECES = 64
# Close to a set, a step is so short that the gap is this many standard deviations of its noise,
GAP_DEVIATIONS = 2.5
# and this many times its drift.
GAP_DRIFTS = 1.5
# A gradient shorter than this counts as this long, so that every distance is finite.
FLAT = 1e-30
# A path's bend away from its chord is known to within these factors.
BENDS = (0.9, 1.1)


@dataclass(frozen=True)
class Motion:
    """Where paths are, and the drift, the noise (motion, state, path) and the drift's Jacobian there."""

    states: Array
    drift: Array
    noise: Array
    jacobian: Array


class Piece:
    """One cell, {g_k ≥ 0 for all k}."""

    def __init__(self, cell: Cell, states: int):
        self._hull = [(i, *float_ends(side)) for i, side in cell.hull.items()]
        self.values, self.mentions = Evaluator(cell.inequalities), used(*cell.inequalities)
        self._gradients = _gradients(cell.inequalities, states)
        self._cuts = (Evaluator(cell.cuts), _gradients(cell.cuts, states)) if cell.cuts else None
        self._curved = {k: Evaluator([g]) for k, g in enumerate(cell.inequalities) if degree(g) > 1}
        self.flat_faces = coefficients([g for g in cell.inequalities if degree(g) == 1], range(states))
        self.half_space = len(cell.inequalities) == len(self.flat_faces) == 1

    def near(self, states: Array, low: Array, high: Array) -> Mask:
        """The paths that may reach the cell while they stay between `low` and `high`."""
        near = np.ones(states.shape[1], dtype=bool)
        for i, least, most in self._hull:
            near &= (high[i] >= least) & (low[i] <= most)
        if self._cuts is not None and near.any():
            values, gradients = self._cuts
            gain = (np.abs(gradients(list(states))) * (high - states)).sum(axis=1)
            near &= (values(states) + gain >= 0).all(axis=0)
        return near

    def bracket(self, states: Array, twin: Array, blur: Array) -> tuple[Mask, Mask]:
        values = self.values(states)
        slack = np.abs(self.values(twin) - values) + (np.abs(self._gradients(list(states))) * blur).sum(
            axis=1
        )
        slack = np.where(np.isfinite(slack), slack, 0)
        maybe, surely = (np.asarray((values >= least).all(axis=0)) for least in (-slack, slack))
        return maybe, surely

    def distance(self, states: Array) -> Array:
        return np.fmax.reduce(-self.depths(states)[0], axis=0, initial=0.0)

    def depths(self, states: Array) -> tuple[Array, Array]:
        """The signed distance to each face, positive on the cell's side, and the face's normal.

        A curved g is followed along its gradient to second order, which is exact for a ball.
        """
        gradients = self._gradients(list(states))
        slopes = np.maximum(np.sqrt((gradients**2).sum(axis=1)), FLAT)
        values, normals = self.values(states), gradients / slopes[:, None]
        depths = values / slopes
        for k, g in self._curved.items():
            overshoot = g(states - depths[k] * normals[k])[0] / values[k]
            depths[k] *= 2 / (1 + np.sqrt(np.clip(np.nan_to_num(1 - 4 * overshoot), 0, 1 / FLAT)))
        return depths, normals

    def approach(self, motion: Motion, near: Indices) -> Approach:
        states = motion.states[:, near]
        depths, normals = self.depths(states)
        noise = motion.noise if motion.noise.shape[-1] == 1 else motion.noise[:, :, near]
        variance = (np.einsum("kin,min->kmn", normals, noise) ** 2).sum(axis=1)
        speed = np.abs(np.einsum("kin,in->kn", normals, motion.drift[:, near]))
        turning = None
        if self._curved:
            jacobian = motion.jacobian if motion.jacobian.shape[-1] == 1 else motion.jacobian[:, :, near]
            turning = np.einsum("ijn,jn->in", jacobian, motion.drift[:, near])
        return Approach(self, near, states, depths, speed, variance, turning)

    def crossed(self, approach: Approach, ends: Array, time: Array, chance: Array) -> Mask:
        """Whether the chord meets the cell, or else the Brownian bridge about it does.

        A bridge of variance v·time between the gaps a and b touches a face with probability
        exp(−2ab/(v·time)). `chance` is an exponential variate.
        """
        before, after = approach.depths, self.depths(ends)[0]
        outside = (before < 0) & (after < 0)
        share = before / (before - after)
        enters = np.where(before < 0, share, 0).max(axis=0, initial=0.0)
        leaves = np.where(after < 0, share, 1).min(axis=0, initial=1.0)
        hit = ~outside.any(axis=0) & (enters <= leaves)

        touched = outside & (2 * before * after < chance * approach.variance * time)
        for k in np.flatnonzero(touched.any(axis=1)).tolist():
            others = before + (after - before) * (before[k] / (before[k] + after[k]))
            hit |= touched[k] & (np.delete(others, k, axis=0) >= 0).all(axis=0)

        if approach.turning is None:
            return hit
        # A path can pass through a ball with both ends outside it: test where each cut is highest.
        # It is bent as the drift bends it, since the chord of an orbit cuts into what the orbit goes round.
        chord = ends - approach.states
        for g in self._curved.values():
            first, middle, last = (g(approach.states + along * chord)[0] for along in (0, 0.5, 1))
            peak = np.clip(0.5 + (first - last) / (4 * (first + last - 2 * middle)), 0, 1)
            point, bend = approach.states + peak * chord, peak * (peak - 1) / 2 * time**2 * approach.turning
            hit |= np.all([self.values(point + factor * bend) >= 0 for factor in BENDS], axis=(0, 1))
        return hit


@dataclass(frozen=True)
class Approach:
    """The paths near a cell: their depth past each face, its speed, and its variance per unit of time.

    `turning` is their acceleration, which only a curved cell needs.
    """

    piece: Piece
    paths: Indices
    states: Array
    depths: Array
    speed: Array
    variance: Array
    turning: Array | None

    def clearance(self) -> Array:
        """The longest step in which the cell is unlikely to be reached."""
        gap = -self.depths
        times = np.fmin(gap / (GAP_DRIFTS * self.speed), gap**2 / (GAP_DEVIATIONS**2 * self.variance))
        return np.where(gap > 0, times, 0).max(axis=0, initial=0.0)


class Target:
    """A set, or everything outside a set."""

    def __init__(self, region: Set, states: int, outside: bool = False, grain: float = 1):
        region = closed(region, edge(grain) if outside else 0)
        self._member, self._outside = Membership(region), outside
        self._pieces = [Piece(cell, states) for cell in (_complement(region) if outside else region.cells)]
        # For each cell, rows of a gradient and a constant. With too many pieces, one has none.
        self.flat_faces = [piece.flat_faces for piece in self._pieces]
        if outside and len(region.cells) > 1 and len(self._pieces) >= MOST_PIECES:
            self.flat_faces.append(np.zeros((0, states + 1)))
        elif outside and len(region.cells) == 1:
            faces = region.cells[0].inequalities
            self.flat_faces = [coefficients([-g] if degree(g) == 1 else [], range(states)) for g in faces]
        planes = np.vstack([np.zeros((0, states + 1)), *(p.flat_faces for p in self._pieces if p.half_space)])
        self._planes = -planes / np.linalg.norm(planes[:, :-1], axis=1, keepdims=True)

    def contains(self, states: Array) -> Mask:
        return ~self._member(states) if self._outside else self._member(states)

    def bracket(self, states: Array, twin: Array, blur: Array) -> tuple[Mask, Mask]:
        """The points that may be in the set, and those that surely are.

        Each is in error by `blur` in every state, and by its gap to `twin` either way.
        """
        maybe, surely = np.zeros((2, states.shape[1]), bool)
        for piece in self._pieces:
            here = piece.bracket(states, twin, blur)
            maybe, surely = maybe | here[0], surely | here[1]
        return maybe, surely

    def distance(self, states: Array) -> Array:
        gaps = self._planes[:, :-1] @ states + self._planes[:, -1:]
        least: Array = np.fmax(gaps.min(axis=0, initial=np.inf), 0)
        for piece in self._pieces:
            if not piece.half_space:
                least = np.fmin(least, piece.distance(states))
        return least

    def approaches(self, motion: Motion, reach: Array, among: Mask | bool = True) -> list[Approach]:
        """Each cell that some paths have within `reach`."""
        low, high = motion.states - reach, motion.states + reach
        nears = (
            (piece, np.flatnonzero(piece.near(motion.states, low, high) & among)) for piece in self._pieces
        )
        return [piece.approach(motion, near) for piece, near in nears if near.size]

    def entered(self, approaches: list[Approach], ends: Array, time: Array, chance: Array) -> Mask:
        """The paths that were in the set at some time of their step."""
        hit = self.contains(ends)
        for approach in approaches:
            near = approach.paths
            hit[near] |= approach.piece.crossed(approach, ends[:, near], time[near], chance[near])
        return hit


def edge(grain: float) -> float:
    return EDGE * max(min(grain, 1), LEAST_GRAIN)


def closed(region: Set, wider: float = 0, narrower: float = 0) -> Set:
    """The set with ≥ alone, which floating point can test. The edge of a strict face stays outside.

    Strict faces move in, by `narrower` at least, and the others move out by `wider`.
    """
    out, back = (Rational(*float(by).as_integer_ratio()) for by in (wider, narrower))

    def moved(cell: Cell) -> Cell:
        strict = [_scaled(s) for s in cell.strict]
        faces = [g + out * _size(g) for g in cell.inequalities if not strict or _scaled(g) not in strict]
        faces += [s - back - ROUNDED * abs(constant_term(s)) - LEAST_MARGIN for s in strict]
        return Cell.of(cell.ring, faces)

    return Set(tuple(moved(cell) if out or cell.strict else cell for cell in region.cells))


def _gradients(polynomials: tuple[Polynomial, ...], states: int) -> Matrix:
    return Matrix([[g.derivative(i) for i in range(states)] for g in polynomials], states)


def _size(polynomial: Polynomial) -> Rational:
    sizes = (abs(value) for exponents, value in terms(polynomial) if any(exponents))
    return max(sizes, default=Rational(0))


def _scaled(polynomial: Polynomial) -> Polynomial:
    return polynomial / (_size(polynomial) or 1)


def _complement(region: Set) -> list[Cell]:
    pieces = [Cell.of(cell.ring) for cell in region.cells[:1]]
    for cell in region.cells:
        pieces = list(dict.fromkeys(rest for piece in pieces for rest in piece.without(cell)))[:MOST_PIECES]
    return pieces
