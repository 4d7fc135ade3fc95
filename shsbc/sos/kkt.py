"""The block solver for the KKT systems of the moment form.

GᵀW⁻¹W⁻ᵀG is block diagonal, so each constraint is factored alone, and only the small system in the unknowns
joins them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shsbc.host.parallel import Threads
from shsbc.model.numeric import Array
from shsbc.sos.form import Arrangement


class Factorisation:
    """The KKT system at one scaling, given as `Scaling.rti`. Raises Breakdown if singular."""

    def __init__(self, arrangement: Arrangement, rti: Sequence[Array], threads: Threads):
        self.batches = arrangement.batches
        self.factors, groups = [], []
        for batch in self.batches:
            scalings = [np.array(rti[first : first + batch.count]) for first in batch.firsts]
            self.factors.append(batch.factor(scalings, threads))
            groups += list(self.factors[-1].inverse.swapaxes(1, 2) @ batch.matrices)
        self.outer = arrangement.elimination.factor(groups, threads.deadline)

    def solve(self, x: Array, y: Array, z: Array) -> None:
        """In place: (bx, by, W⁻ᵀbz) → (ux, uy, W·uz).

        The system is Aᵀuy + Gᵀuz = bx, A·ux = by, G·ux − WᵀW·uz = bz.
        """
        pairs = list(zip(self.batches, self.factors, strict=True))
        packed = [z[batch.packed] * batch.weights for batch, _ in pairs]
        # With Ĝ = QR and v = R·ux, that is v = R⁻ᵀbx + Qᵀbz − F·uy and Fᵀv = by, where F = R⁻ᵀAᵀ.
        for (batch, factor), part in zip(pairs, packed, strict=True):
            right = x[batch.moments].reshape(batch.count, 1, -1)
            x[batch.moments] = ((right @ factor.inverse)[:, 0] + factor.project(part)).ravel()
        y[:], v = self.outer.solve(x, y)
        for (batch, factor), part in zip(pairs, packed, strict=True):
            own = v[batch.moments].reshape(batch.count, -1)
            x[batch.moments] = (factor.inverse @ own[:, :, None]).ravel()
            z[batch.packed] = (factor.lift(own) - part) / batch.weights
