"""What the linearised paths say of a cell, before any program is solved."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from shsbc.errors import InputError, NoCertificate
from shsbc.model import features
from shsbc.model.problem import Problem
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.design.safe_box import survey
from shsbc.search.provers.sums.faces import around_paths
from shsbc.search.provers.sums.split import Split


def linearised_split(cell: Problem, model: Problem) -> Split | None:
    """A design for the cell, with the controller and the paths of the model. None if they say nothing."""
    if features.used(cell):
        return None
    # The ordinary search says what is wrong with a spec.
    with suppress(InputError, NoCertificate), np.errstate(all="ignore"):
        safe_box = survey(model)
        if loop := Regulator.of(model, safe_box).designed():
            return around_paths(cell, safe_box, loop, loop.controller)
    return None
