"""The stages as plain functions. Each takes a spec or an artifact, and returns a new artifact.

A "no" that still has an artifact is returned, not raised: a missed target, a refuted or undecided
certificate, a simulation above the bound. Only a stage that needs a solver or NumPy imports one.
"""

from shsbc.stages.bounding import augment, bound, checked, risk_curve, theorem
from shsbc.stages.simulation import simulate
from shsbc.stages.synthesis import synthesize
from shsbc.stages.verification import verify

__all__ = ["augment", "bound", "checked", "risk_curve", "simulate", "synthesize", "theorem", "verify"]
