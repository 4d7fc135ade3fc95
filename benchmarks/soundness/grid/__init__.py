"""The true risk of a small system, from its backward equation on a grid. It imports nothing of shsbc."""

from benchmarks.soundness.grid.solve import Risk, Solvable, rough_risk, true_risk
from benchmarks.soundness.grid.system import (
    Event,
    Flow,
    Jump,
    Network,
    Sets,
    Switch,
    Switched,
    System,
    Timing,
)

__all__ = [
    "Event",
    "Flow",
    "Jump",
    "Network",
    "Risk",
    "Sets",
    "Solvable",
    "Switch",
    "Switched",
    "System",
    "Timing",
    "rough_risk",
    "true_risk",
]
