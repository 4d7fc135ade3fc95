"""An interval for the risk, from independent estimates that are each unbiased."""

from __future__ import annotations

from math import exp, inf, log, sqrt

from scipy.special import stdtrit

from shsbc.model.numeric import Array
from shsbc.simulate.estimation.interval import TAIL

# Estimates are skewed to the right, so that a low mean comes with a low spread. The upper end has this
# many times the usual margin.
SKEW = 1.5
# Their spread says nothing if fewer than this share of the repeats carry the mean.
CARRYING = 0.2


def margin(estimates: Array) -> float:
    """Student's margin for the logarithm of the mean. It is infinite if the spread cannot be trusted."""
    count = len(estimates)
    if not estimates.any():
        return inf
    relative = estimates / estimates.mean()
    if 1 / (relative**2).mean() < CARRYING:
        return inf
    return float(stdtrit(count - 1, 1 - TAIL) * relative.std(ddof=1) / sqrt(count))


def lower_end(estimates: Array, error: float) -> float:
    """`error` is the share of log(risk) that the time steps may be off by.

    Markov's inequality gives an end that needs no spread.
    """
    mean = float(estimates.mean())
    return mean * max(exp(-margin(estimates)), TAIL) / _allowance(mean, error)


def upper_end(estimates: Array, error: float) -> float:
    mean, width = float(estimates.mean()), margin(estimates)
    return 1.0 if width == inf else min(mean * exp(SKEW * width) * _allowance(mean, error), 1.0)


def _allowance(risk: float, error: float) -> float:
    return exp(-error * log(risk)) if 0 < risk < 1 else 1.0
