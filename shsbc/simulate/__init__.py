"""Monte Carlo of the closed loop: a second opinion that shares nothing with the proof or the search.

Each folder imports only from those before it: `system/`, `adversary/`, `step/`, `estimation/`, `rare/`.
NumPy is imported only when something is simulated, so that reading an `Estimate` stays cheap.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shsbc.simulate.settings import CONFIDENCE, Estimate, InputUse, Schedule, Settings

if TYPE_CHECKING:
    from shsbc.simulate.estimation.recording import Path, sample_paths
    from shsbc.simulate.estimation.worst import estimate

__all__ = ["CONFIDENCE", "Estimate", "InputUse", "Path", "Schedule", "Settings", "estimate", "sample_paths"]

_LAZY = {"estimate": "worst", "sample_paths": "recording", "Path": "recording"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.estimation.{_LAZY[name]}"), name)
