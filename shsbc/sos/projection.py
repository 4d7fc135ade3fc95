"""From an iterate near the optimum to Gram matrices that meet their equalities to round-off.

An iterate's residual falls only as fast as its gap, and the checker needs it below the margin. The step
that removes it is taken in the solver's own metric, where it is small, so the matrices stay definite.
"""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.sos.batch import symmetric
from shsbc.sos.form import MomentForm
from shsbc.sos.kkt import Factorisation
from shsbc.sos.program import Margins
from shsbc.sos.scaling import Scaling

# Each step cuts the residual by the accuracy of one KKT solve; a few reach round-off.
STEPS = 3
# The share of a margin that the residual may take. The rest is for rounding, and for the checker's own view.
RESIDUAL_SHARE = 0.25
# Where round-off is above that, the margin is widened to this many times what it would need.
WIDENING = 3.0


class Projector:
    """`needed` are the margins that the last attempt would have taken, whether or not it could have them."""

    def __init__(self, form: MomentForm, margins: Margins):
        self.form, self.asked, self.needed = form, margins, margins
        order = form.arrangement.order
        cones = [form.arrangement.program.constraints[k].cone for k in order]
        starts = np.cumsum([0, *(len(margins[k]) for k in order)])
        self._levels = np.concatenate(
            [start + cone.levels for start, cone in zip(starts, cones, strict=False)]
        )
        self._places = {
            k: slice(start, stop) for k, start, stop in zip(order, starts, starts[1:], strict=False)
        }

    def project(
        self, unknowns: Array, entries: Array, system: Factorisation, scaling: Scaling
    ) -> tuple[Array, Array] | None:
        """The unknowns and Gram matrices for the margins `needed`, or None if there are none nearby."""
        form, unknowns, entries = self.form, unknowns.copy(), entries.copy()
        self.needed, constant = self.asked, form.c
        for _ in range(2):
            allowed = RESIDUAL_SHARE * np.concatenate([self.needed[k] for k in form.arrangement.order])
            for step in range(STEPS + 1):
                residual = constant + form.a_transposed @ unknowns + form.g_transposed @ entries
                sizes = np.bincount(self._levels, np.abs(residual))
                if (sizes <= allowed).all():
                    return (unknowns, entries) if self._definite(entries) else None
                if step < STEPS:
                    change, scaled = np.zeros_like(unknowns), np.zeros_like(entries)
                    system.solve(-residual, change, scaled)
                    unknowns += change
                    entries += scaling.unscaled(scaled)
            if not np.isfinite(sizes).all():
                break
            wanted = WIDENING * sizes / RESIDUAL_SHARE
            self.needed = [
                np.maximum.accumulate(np.maximum(own, wanted[self._places[k]]))
                for k, own in enumerate(self.needed)
            ]
            constant = form.arrangement.cost(self.needed)
        return None

    def _definite(self, entries: Array) -> bool:
        try:
            for batch in self.form.arrangement.batches:
                for stack in batch.blocks(entries):
                    np.linalg.cholesky(symmetric(stack))
        except np.linalg.LinAlgError:
            return False
        return True
