"""The true risk of a one-state system, from its backward equation on a grid. It imports nothing of shsbc."""

from benchmarks.soundness.grid.solve import Risk, rough_risk, true_risk
from benchmarks.soundness.grid.system import Event, Flow, Jump, Sets, System, Timing

__all__ = ["Event", "Flow", "Jump", "Risk", "Sets", "System", "Timing", "rough_risk", "true_risk"]
