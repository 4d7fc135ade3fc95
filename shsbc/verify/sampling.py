"""Points of a cell where a polynomial of several variables is low. They are only candidates."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from shsbc.model.box import LINE, Interval
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Cell
from shsbc.proof.witness.putinar import Chart

SAMPLES = 4096
DESCENTS, ITERATIONS = 6, 60
# A minimum often lies on an edge that the true set leaves out, so it is also pulled in by these shares.
PULLS = (0.0, 1e-9, 1e-6, 1e-3, 0.1)
DOUBLES = Interval(-(Rational(10) ** 300), Rational(10) ** 300)


def low_points(polynomial: Polynomial, cell: Cell, chart: Chart, reach: float) -> list[dict[int, Rational]]:
    """An unbounded variable is followed out to `reach` times its scale in the frame."""
    local = chart.local(polynomial)
    if local.is_zero():
        return []
    value = Evaluator([local / max(map(abs, local.coeffs()))])
    slack = Evaluator(
        [
            chart.normalised(g)
            for g in (*chart.inequalities, *chart.equalities, *(-h for h in chart.equalities))
        ]
    )
    low, high = np.array([_range(cell, chart, i, reach) for i in chart.scale]).T

    random = np.random.default_rng(0)
    nearest = np.clip(0, low, high)[:, None]
    # Some coordinates land past an end and are clipped to it, which covers the faces and the corners.
    spread = 1.2 * np.maximum(high[:, None] - nearest, nearest - low[:, None])
    zoom = np.where(random.random(SAMPLES) < 0.5, 1, (100 * reach) ** -random.random(SAMPLES))
    points = nearest + spread * zoom * random.uniform(-1, 1, (len(low), SAMPLES))
    points = np.clip(points, low[:, None], high[:, None])

    with np.errstate(all="ignore"):
        depth = np.min(slack(points), axis=0, initial=1.0)
        order = np.lexsort((value(points)[0], np.maximum(-depth, 0)))
        inner = points[:, np.argmax(np.nan_to_num(depth, nan=-np.inf))]
        starts = [
            points[:, k]
            for k in (*order[: DESCENTS // 2], *order[10 :: SAMPLES // DESCENTS][: DESCENTS // 2])
        ]
        ends = [_descend(value, slack, start, low, high) for start in starts]
    found = [end + pull * (inner - end) for end in ends for pull in PULLS] + starts
    return [_in_user_units(point, cell, chart) for point in found if np.isfinite(point).all()]


def _in_user_units(point: Array, cell: Cell, chart: Chart) -> dict[int, Rational]:
    """Round-off may have put the point just outside the cell's box, so it is moved back exactly."""
    return {
        i: cell.box.get(i, LINE).clip(chart.centre[i] + chart.scale[i] * rational(xi))
        for i, xi in zip(chart.scale, point, strict=True)
    }


def _range(cell: Cell, chart: Chart, variable: int, reach: float) -> tuple[float, float]:
    side, scale = cell.hull.get(variable, LINE), chart.scale[variable]
    if scale == 0:
        return 0.0, 0.0
    low, high = (
        None if end is None else float(DOUBLES.clip((end - chart.centre[variable]) / scale))
        for end in (side.low, side.high)
    )
    return (
        min(high or 0, 0) - reach if low is None else low,
        max(low or 0, 0) + reach if high is None else high,
    )


def _descend(value: Evaluator, slack: Evaluator, start: Array, low: Array, high: Array) -> Array:
    # The solver's tolerance is absolute, and the values of interest may be tiny beside the coefficients.
    size = abs(value(start)[0]) or 1.0
    result = minimize(
        lambda point: value(point)[0] / size,
        start,
        method="SLSQP",
        bounds=list(zip(low, high, strict=True)),
        constraints=[{"type": "ineq", "fun": slack}] if len(slack(start)) else [],
        options={"maxiter": ITERATIONS, "ftol": 1e-12},
    )
    return np.clip(result.x, low, high)
