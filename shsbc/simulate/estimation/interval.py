"""The Clopper-Pearson interval for a probability."""

from __future__ import annotations

from math import expm1, log

from shsbc.simulate.settings import CONFIDENCE

TAIL = (1 - CONFIDENCE) / 2


def clopper_pearson(failures: int, runs: int, doubtful: int = 0) -> tuple[float, float]:
    """The interval for `failures` in `runs`. The `doubtful` ones among them raise only its upper end."""
    return _low(failures - doubtful, runs), _high(failures, runs)


def _low(failures: int, runs: int) -> float:
    if failures == 0:
        return 0.0
    if failures == runs:
        return float(TAIL ** (1 / runs))
    return _beta_quantile(failures, runs - failures + 1, TAIL)


def _high(failures: int, runs: int) -> float:
    if failures == runs:
        return 1.0
    if failures == 0:
        return -expm1(log(TAIL) / runs)
    return _beta_quantile(failures + 1, runs - failures, 1 - TAIL)


def _beta_quantile(a: int, b: int, level: float) -> float:
    from scipy.special import betaincinv  # Slow to import, and the usual case of no failure needs none.

    return float(betaincinv(a, b, level))
