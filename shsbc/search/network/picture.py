"""What the linearised paths say of a cell, before any program is solved."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from shsbc.errors import InputError, NoCertificate
from shsbc.model import features
from shsbc.model.problem import Problem
from shsbc.search.landscape import survey
from shsbc.search.parts.regulator import Regulator
from shsbc.search.parts.split import Split, split
from shsbc.search.strategy.sums import FIRST_EFFORT


def pictured(cell: Problem, model: Problem) -> Split | None:
    """A design for the cell, with the controller and the paths of the model. None if they say nothing."""
    if features.used(cell):
        return None
    # The ordinary search says what is wrong with a spec.
    with suppress(np.linalg.LinAlgError, OverflowError, InputError, NoCertificate), np.errstate(all="ignore"):
        landscape = survey(model)
        regulator = Regulator.of(model, landscape)
        loop = regulator.designed(FIRST_EFFORT) if regulator.searches else regulator.loop(model.controller)
        found = split(cell, landscape, loop)
        return found if found is not None and found.groups else None
    return None
