"""Controllers and proven safety bounds for stochastic hybrid systems.

    from shsbc import load, stages

    result = stages.bound(stages.synthesize(load("a.yaml")))
    result.bound.risk, result.flow_input([0.0, 1.0])

Names are imported when they are first used, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from shsbc.errors import InputError, NoCertificate, ShsbcError, SolverFailure

if TYPE_CHECKING:
    from shsbc import stages
    from shsbc.artifact import Artifact, Status
    from shsbc.spec import controller, plant
    from shsbc.stages import checked as load
    from shsbc.stages import margin
else:

    def __getattr__(name: str) -> object:
        if name in ("Artifact", "Status"):
            return getattr(import_module("shsbc.artifact"), name)
        if name in ("controller", "plant"):
            return getattr(import_module("shsbc.spec"), name)
        if name == "margin":
            return import_module("shsbc.stages").margin
        if name in ("stages", "load"):
            module = import_module("shsbc.stages")
            return module.checked if name == "load" else module
        raise AttributeError(f"module 'shsbc' has no attribute {name!r}. Its names are: {', '.join(__all__)}")


__all__ = [
    "Artifact",
    "InputError",
    "NoCertificate",
    "ShsbcError",
    "SolverFailure",
    "Status",
    "controller",
    "load",
    "margin",
    "plant",
    "stages",
]
