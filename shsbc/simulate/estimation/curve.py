"""The simulated risk at every horizon up to the problem's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.simulate.estimation.worst import Experiment
from shsbc.simulate.settings import Estimate, Settings

POINTS = 101
# A failure at the end of a period belongs to that period, whichever way its time was rounded.
ROUNDING = 1e-12


@dataclass(frozen=True)
class RiskCurve:
    """For the start and the schedule that are worst at the full horizon. Each interval holds by itself."""

    estimate: Estimate
    horizons: list[float]
    risks: list[float]
    intervals: list[tuple[float, float]]


def risk_curve(problem: Problem, controller: Controller, settings: Settings) -> RiskCurve:
    """Horizons are in steps or in time, as the problem's is. Under `forever` they end at the cut-off."""
    experiment = Experiment(problem, controller, settings)
    problem = experiment.system.problem
    if problem.periods is None:
        horizons = np.unique(np.linspace(0, problem.steps, POINTS).round())
    else:
        horizons = np.linspace(0, float(problem.periods * problem.period), POINTS)
    estimate, tally = experiment.estimate(horizons * (1 + ROUNDING))
    risks = (tally.failures[:-1] / tally.runs).tolist() if tally.runs else [estimate.risk] * len(horizons)
    intervals = [tally.interval(k) for k in range(len(horizons))]
    return RiskCurve(estimate, horizons.tolist(), risks, intervals)
