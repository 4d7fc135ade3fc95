"""Polynomials that are ≥ 0 on a box by the signs of their factors, such as x·y + z·(1 − z) on [0, 1]³.

They may be 0 along whole faces, where neither interval bounds nor a solver's margin has any room.
"""

from __future__ import annotations

from shsbc.model.box import LINE, Box, evidently_nonnegative
from shsbc.model.polynomial import Polynomial, evaluate, used
from shsbc.proof.witness.univariate import some_value

# Each split costs two interval bounds. Rates of reactions need a few, and a barrier gains nothing from them.
MOST_SPLITS = 64


def nonnegative_from_corner(polynomial: Polynomial, box: Box) -> bool:
    """Write p = r + d·q, where d ≥ 0 is the distance from one face, until each r and q is evidently ≥ 0."""
    ring, pending = polynomial.context(), [polynomial]
    for _ in range(MOST_SPLITS):
        while pending and evidently_nonnegative(pending[-1], box):
            pending.pop()
        if not pending:
            return True
        p, distances = pending.pop(), []
        for i in sorted(used(p)):
            side = box.get(i, LINE)
            distances += [] if side.low is None else [ring.gen(i) - side.low]
            distances += [] if side.high is None else [side.high - ring.gen(i)]
            if distances:
                break
        if not distances:
            return False
        middle = {i: some_value(side) for i, side in box.items()}
        splits = (divmod(p, d) for d in distances)
        pending += min(splits, key=lambda split: (evaluate(split[0], middle) < 0, len(split[1])))
    return False
