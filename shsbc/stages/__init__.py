"""The stages as plain functions. Each takes a spec or an artifact, and returns a new artifact.

A "no" that still has an artifact is returned, not raised: a missed target, a refuted or undecided
certificate, a simulation above the bound. Only a stage that needs a solver or NumPy imports one.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from shsbc.stages.bounding import augment, bound, checked, risk_curve, theorem

if TYPE_CHECKING:
    from shsbc.stages.margins.bisection import margin
    from shsbc.stages.simulation import simulate
    from shsbc.stages.synthesis import synthesize
    from shsbc.stages.verification import verify
else:
    # These are imported when they are first used, so that `bound` starts quickly.
    _MODULES = {
        "margin": "margins.bisection",
        "simulate": "simulation",
        "synthesize": "synthesis",
        "verify": "verification",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_MODULES]


__all__ = [
    "augment",
    "bound",
    "checked",
    "margin",
    "risk_curve",
    "simulate",
    "synthesize",
    "theorem",
    "verify",
]
