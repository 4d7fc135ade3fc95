"""Goals, final sets and horizons with no end."""

from __future__ import annotations

import sys

from benchmarks.large import shipped
from benchmarks.measure import Table

TARGETS = {
    "goals/ruin": 0.045,
    "goals/oscillator": 0.75,
    # A target must be above 0. No risk but 0 is stated as below this one.
    "goals/soft-spring": sys.float_info.min,
    "goals/upright": 0.05,
    "goals/integrators": 1e-9,
}


def goals() -> Table:
    return shipped("Goals, and no horizon", TARGETS)
