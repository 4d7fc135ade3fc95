"""The best quadratic exponent for a stable linear system, from Lyapunov equations. It proves nothing.

With W = xᵀPx − c and X = P⁻¹, the condition on a flow is (A + β/2)X + X(A + β/2)ᵀ + 2GGᵀ ⪯ 0, and on a jump
AXAᵀ/κ + 2GGᵀ ⪯ X. Each X is thus the solution of a Lyapunov equation with some slack RRᵀ. More slack in the
directions that the limit does not see lowers the offset c, so R and the rate are tuned by L-BFGS.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from math import exp, log

import numpy as np
from scipy.linalg import inv, lapack, schur
from scipy.optimize import minimize
from scipy.special import expit

from shsbc.model.numeric import Array

ITERATIONS = 250
# The rate stays this share short of the closed loop's own, at which X would be infinite.
MOST_SHARE = 0.97
# The least slack, and a price on X's size, each beside the stationary covariance. They keep P well
# conditioned.
LEAST_SLACK, SIZE_PRICE = 1e-6, 1e-4
# The greatest eigenvalue is smoothed to this norm.
NORM = 12
# A jump's noise counts this much more than it is, and its offset too, as the rule is not exact for it.
JUMP_NOISE, JUMP_OFFSET = 1.1, 1.3


@dataclass(frozen=True, eq=False)
class Linear:
    """dx = A x dt + G dW, or x ← A x + G z, for `length` units of time or steps.

    Attributes:
        limit: L, such that a path fails only where |Lᵀx| ≥ 1.
        start: The middle of the initial box, and `radii` its half widths.
    """

    flows: bool
    a: Array
    g: Array
    length: float
    limit: Array
    start: Array
    radii: Array

    @cached_property
    def fastest(self) -> float:
        """The greatest β, or −log κ, for which X exists."""
        values = np.linalg.eigvals(self.a)
        return float(-2 * values.real.max() if self.flows else -2 * np.log(max(np.abs(values).max(), 0.2)))

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        return schur(self.a)

    def solve(self, rate: float, forcing: Array, adjoint: bool = False) -> Array:
        """X, by Bartels and Stewart's method on one Schur form. Cayley's transform makes a flow of a jump."""
        (t, u), one = self._schur, np.eye(len(self.a))
        right = u.T @ forcing @ u
        if self.flows:
            t = t + rate / 2 * one
        else:
            inverse = np.linalg.inv(t * exp(rate / 2) + one)
            t = np.where(np.triu(one + 1) + np.abs(t) > 0, one - 2 * inverse, 0)
            right = 2 * (inverse.T @ right @ inverse if adjoint else inverse @ right @ inverse.T)
        found, scale, _ = lapack.dtrsyl(t, t, -right, trana="NT"[adjoint], tranb="TN"[adjoint])
        return u @ found @ u.T / scale

    def leak(self, rate: float) -> float:
        """β, or 1 − κ."""
        return rate if self.flows else -float(np.expm1(-rate))

    def at_start(self, p: Array) -> Array:
        """The M with tr(PM) the bound that interval arithmetic gives for xᵀPx on the initial box."""
        pulled = np.outer(np.sign(p @ self.start) * self.radii, self.start)
        return (
            np.sign(p) * np.outer(self.radii, self.radii)
            + pulled
            + pulled.T
            + np.outer(self.start, self.start)
        )


def exponent(system: Linear, enough: float) -> tuple[Array, float]:
    """P and the rate. It stops once the logarithm of the risk is down to `enough`."""
    tuning = _Tuning(system)

    def stop(intermediate_result: dict[str, float]) -> None:
        if intermediate_result["fun"] < enough:
            raise StopIteration

    first = np.append(np.eye(len(system.a)).ravel(), 0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A step too far makes a matrix singular, and is then taken back.
        found = minimize(
            tuning.risk,
            first,
            jac=True,
            method="L-BFGS-B",
            callback=stop,
            options={"maxfun": ITERATIONS, "ftol": 1e-5},
        )
        rate, x = tuning.solution(found.x)
    return inv(x), rate


class _Tuning:
    """The parameters are R, in units of the stationary covariance, and the logit of the rate's share."""

    def __init__(self, system: Linear):
        self.system, self.noise = system, system.g @ system.g.T
        size = np.diag(system.radii**2 + system.start**2 + LEAST_SLACK)
        typical = system.solve(0.0, 2 * self.noise) + size / 100
        self.root = np.linalg.cholesky(system.leak(system.fastest) * (typical + typical.T) / 2)
        self.price = SIZE_PRICE * np.linalg.inv(typical) / len(size)
        self.forcing = (
            2 * self.noise * (1 if system.flows else JUMP_NOISE) + LEAST_SLACK * self.root @ self.root.T
        )

    def solution(self, parameters: Array) -> tuple[float, Array]:
        rate = MOST_SHARE * self.system.fastest * float(expit(np.clip(parameters[-1], -15, 15)))
        slack = self.root @ parameters[:-1].reshape(self.root.shape)
        x = self.system.solve(rate, self.forcing + slack @ slack.T)
        return rate, (x + x.T) / 2

    def risk(self, parameters: Array) -> tuple[float, Array]:
        """The logarithm of the risk, and its gradient by the adjoint equation."""
        system, (rate, x) = self.system, self.solution(parameters)
        p, leak = inv(x, check_finite=False), system.leak(rate)
        values, vectors = np.linalg.eigh(system.limit.T @ x @ system.limit)
        shares = np.maximum(values / values[-1], 0)
        norm = values[-1] * (shares**NORM).sum() ** (1 / NORM)
        seen = system.limit @ vectors
        start, noise = system.at_start(p), self.noise * (1 if system.flows else JUMP_OFFSET) / leak
        terms = (p * start).sum(), log(system.length * leak) - 1 + (offset := (p * noise).sum())
        late = float(expit(terms[1] - terms[0]))

        in_x = (seen * (shares * values[-1] / norm) ** (NORM - 1)) @ seen.T / norm**2 + self.price
        adjoint = system.solve(rate, in_x - p @ ((1 - late) * start + late * noise) @ p, adjoint=True)
        moved = x if system.flows else exp(rate) * system.a @ x @ system.a.T
        in_rate = (adjoint * moved).sum() + late * (1 - offset) / leak * (1 if system.flows else exp(-rate))
        in_slack = 2 * self.root.T @ adjoint @ self.root @ parameters[:-1].reshape(self.root.shape)
        value = float(np.logaddexp(*terms)) - 1 / norm + (self.price * x).sum()
        return value, np.append(in_slack.ravel(), in_rate * rate * (1 - rate / (MOST_SHARE * system.fastest)))
