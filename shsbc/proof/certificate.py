"""What a certificate consists of, and the constants that it hands to `augment` and `bound`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from shsbc.model.box import Box
from shsbc.model.controller import Controller
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.rational import ONE, ZERO, Rational, exp_bounds
from shsbc.model.sets import Set

ALPHA, GAMMA1, GAMMA_FLOW, GAMMA2 = "alpha", "gamma1", "gamma_flow", "gamma2"


def barrier_name(index: int) -> str:
    """The name of the barrier for a counter, or of a coefficient in time. A single barrier is B0."""
    return f"B{index}"


@dataclass(frozen=True)
class Frame:
    """Working coordinates ξ = (x − centre)/scale for the states and held inputs. Scales are positive."""

    centre: Mapping[int, Rational]
    scale: Mapping[int, Rational]


@dataclass(frozen=True)
class Design:
    """The choices that make every condition linear in what is left: B, V, α and the γ's.

    Attributes:
        region: D, compact.
        held: U, a box that holds the flow controller's values. Empty unless inputs are held.
        barriers: How many B's. 1 is a single barrier; q2 + 1 is one a counter; in a system that only
            flows or only jumps, more than 1 are the coefficients of a polynomial in time.
        clock: The degree of V in the clock, or 0 if there is no V.
        kappa1: The rate in the generator condition, or None if that condition is not claimed.
            With it, κ_f and γ_f follow from κ1 and γ1, and `kappa_flow` is not read.
        level: What V must reach where a path fails; η if None.
        carve: Take every part of the unsafe set out of S, even where that splits S into more cells.
        merge: Let one condition serve for several parts of the failure set, where one can.
    """

    controller: Controller
    region: Set
    frame: Frame
    held: Box = field(default_factory=dict)
    barriers: int = 1
    clock: int = 0
    eta: Rational = ONE
    level: Rational | None = None
    kappa1: Rational | None = None
    kappa_flow: Rational = ONE
    kappa2: Rational = ONE
    carve: bool = True
    merge: bool = True


@dataclass(frozen=True)
class Squares:
    """The term g · Σ_k (row_k · m)² / 4^shift, which is ≥ 0 on a cell.

    g is the product of the chart's inequalities with the indices `factors`, and m is the monomials of
    the chart up to `degree`. A row that is shorter than m ends in zeros.
    """

    factors: tuple[int, ...]
    degree: int
    shift: int
    rows: tuple[tuple[int, ...], ...]


Witness = tuple[Squares, ...]
"""Why a polynomial is ≥ 0 on a cell: once these terms are taken off, it is so evidently."""


@dataclass(frozen=True)
class Certificate:
    """A design, a value for each of its unknowns, and a witness for each condition, by its label.

    Values are polynomials in the user's own variables and units; α and the γ's are constant ones.
    """

    design: Design
    values: Mapping[str, Polynomial]
    witnesses: Mapping[str, Witness]

    @property
    def barriers(self) -> tuple[Polynomial, ...]:
        return tuple(self.values[barrier_name(i)] for i in range(self.design.barriers))

    def scalar(self, name: str) -> Rational:
        """α or a γ; 0 for the γ of a part that the system lacks."""
        return constant_term(self.values[name]) if name in self.values else ZERO


@dataclass(frozen=True)
class Constants:
    """B ≤ α at the start, a failure counts as `level`, and a move takes B to at most κ B + γ on average."""

    alpha: Rational
    level: Rational
    kappa_flow: Rational
    gamma_flow: Rational
    kappa2: Rational
    gamma2: Rational


@dataclass(frozen=True)
class PeriodFactors:
    """Enclosures (low, high) of κ_f = e^(−κ1 τ) and of γ_f/γ1 = (1 − κ_f)/κ1, which is τ at κ1 = 0."""

    decay: tuple[Rational, Rational]
    gain: tuple[Rational, Rational]

    @staticmethod
    def of(kappa1: Rational, tau: Rational) -> PeriodFactors:
        low, high = exp_bounds(-kappa1 * tau)
        if kappa1 == 0:
            return PeriodFactors((low, high), (tau, tau))
        gains = sorted([(1 - low) / kappa1, (1 - high) / kappa1])
        # The gain is τ times the mean of e^(−κ1 s) over the period, which caps it when κ1 τ is tiny.
        return PeriodFactors(
            (low, high), (max(gains[0], tau * min(low, ONE)), min(gains[1], tau * max(high, ONE)))
        )

    def dropped_level(self, eta: Rational, gamma1: Rational) -> Rational:
        """min(η, κ_f η + γ_f), rounded down: what a failure between two samples counts as."""
        return min(eta, self.decay[0] * eta + self.gain[0] * gamma1)


def constants(certificate: Certificate, tau: Rational) -> Constants:
    """The constants that the certificate's conditions establish, each rounded to the safe side."""
    design = certificate.design
    level = design.eta if design.level is None else design.level
    kappa_flow, gamma_flow = design.kappa_flow, certificate.scalar(GAMMA_FLOW)
    if design.kappa1 is not None:
        factors, gamma1 = PeriodFactors.of(design.kappa1, tau), certificate.scalar(GAMMA1)
        kappa_flow, gamma_flow = factors.decay[1], factors.gain[1] * gamma1
        if not design.clock:
            level = min(level, factors.dropped_level(design.eta, gamma1))
    alpha, gamma2 = certificate.scalar(ALPHA), certificate.scalar(GAMMA2)
    return Constants(alpha, level, kappa_flow, gamma_flow, design.kappa2, gamma2)
