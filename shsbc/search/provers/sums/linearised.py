"""Which sums are tried for staying safe: with which controller, on which region, and with how close a fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shsbc.errors import InputError, NoCertificate
from shsbc.model.controller import Controller
from shsbc.proof.certificate import Design
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.design.following import FIRST_TOLERANCE
from shsbc.search.design.safe_box import SafeBox
from shsbc.search.design.ties import leaders
from shsbc.search.design.valuations import lifted, typical_laws
from shsbc.search.provers.sums.faces import around_paths
from shsbc.search.provers.sums.prover import BEHIND, Sum
from shsbc.search.scheduler import Scheduler, Step

# A region's added sides move out by this factor, if they hold this share of the risk.
WIDER, ADDED_SHARE = 1.5, 0.3
# The linearisation can misjudge where paths go. While the added sides hold this share, they move out at once,
# up to this far.
CRAMPED_SHARE, MOST_REACH = 0.97, 2.5
# Closer enclosures have this share of the tolerance, down to this. They must gain this factor to go on.
CLOSER, LEAST_TOLERANCE, CLOSER_GAIN = 0.1, 1e-6, 2.0
# Laying a region round a controller's paths counts as so many nominal seconds, and a variant as so many.
FIRST_SECONDS, VARIANT_SECONDS = 0.1, 1.0


@dataclass(frozen=True)
class Variant:
    """A sum's controller, which is LQR if it is None, and how its design is made."""

    controller: Controller | None = None
    reach: float = 1.0
    tolerance: float = FIRST_TOLERANCE


class Sums:
    """Adds sums to the scheduler. Each that has had its first round may lead to variants of itself."""

    def __init__(self, scheduler: Scheduler, safe_box: SafeBox):
        self.scheduler, self.context, self.safe_box = scheduler, scheduler.context, safe_box
        self.regulator = Regulator.for_safety(self.context.problem, safe_box)
        self._variants: list[Variant] = []
        self._designs: list[Design] = []

    def add(self, variant: Variant, seconds: float = FIRST_SECONDS, risk: float = 0.0) -> None:
        """`risk` is that of the sum which it is a variant of."""
        if variant not in self._variants:
            self._variants.append(variant)
            self.scheduler.add(_Pending(self, variant, seconds, risk))

    def made(self, variant: Variant, before: float) -> Sum | None:
        context, problem = self.context, self.context.problem
        if variant.controller is None:
            loop = self.regulator.designed()
        else:
            loop = self.regulator.loop(typical_laws(problem, variant.controller))
        if loop is None:
            return None
        controller = variant.controller or lifted(problem, loop.controller)
        context.controller = context.controller or controller
        try:
            with np.errstate(all="ignore"):
                split = around_paths(
                    problem, self.safe_box, loop, controller, variant.reach, variant.tolerance
                )
        except (InputError, NoCertificate):
            return None  # It makes more cells than can be checked, or a term is too wild to enclose.
        if split is None or not split.hopeful or split.design in self._designs:
            return None
        self._designs.append(split.design)
        return Sum(context, split, partial(self._vary, variant, before))

    def _vary(self, variant: Variant, before: float, found: Sum) -> None:
        risk, first = min(found.promise, 1.0), variant == Variant(variant.controller)
        if found.added_share > CRAMPED_SHARE and WIDER * variant.reach <= MOST_REACH:
            self.add(replace(variant, reach=WIDER * variant.reach))
        elif first and found.added_share > ADDED_SHARE:
            self.add(replace(variant, reach=WIDER), VARIANT_SECONDS, risk)
        gained = first or before >= 1 or (variant.tolerance < FIRST_TOLERANCE and risk < before / CLOSER_GAIN)
        design = found.split.design
        if (design.enclosures or design.mode_enclosures) and gained and variant.tolerance > LEAST_TOLERANCE:
            self.add(replace(variant, tolerance=CLOSER * variant.tolerance), VARIANT_SECONDS, risk)


@dataclass(frozen=True)
class _Pending:
    """The prover of one variant. Its sum is made only when its turn comes."""

    sums: Sums
    variant: Variant
    seconds: float
    risk: float

    def steps(self) -> Iterator[Step]:
        context, expected = self.sums.context, 2 * self.risk
        # With many barriers, merely stating each part's program takes long.
        barriers = len(set(leaders(context.problem)))
        yield Step(self.seconds * barriers**2, "linearising the closed loop", expected)
        if (found := self.sums.made(self.variant, self.risk)) is None:
            return
        for step in found.steps():
            begun = any(each.tried for each in found.progress)
            behind = begun and found.promise > BEHIND * float(context.risk)
            if behind and context.options.target is None and step.seconds > VARIANT_SECONDS:
                return
            yield step if begun else replace(step, risk=max(step.risk, expected))
