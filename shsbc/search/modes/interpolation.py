"""One polynomial in the modes that stands for a polynomial in each of some valuations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from shsbc.model.modes import Valuation, fixed
from shsbc.model.polynomial import Polynomial


def interpolated(values: Mapping[Valuation, Polynomial], modes: Sequence[int]) -> Polynomial:
    """Newton's form, one mode after another. Only the valuations given cost any terms."""
    first = next(iter(values.values()))
    if all(value == first for value in values.values()):
        return first
    ring, mode = first.context(), modes[0]
    total, basis = ring.constant(0), ring.constant(1)
    for level in sorted({valuation[0] for valuation in values}):
        rest = {
            own[1:]: value - fixed(total, dict(zip(modes, own, strict=True)))
            for own, value in values.items()
            if own[0] == level
        }
        total += basis / fixed(basis, {mode: level}) * interpolated(rest, modes[1:])
        basis *= ring.gen(mode) - level
    return total
