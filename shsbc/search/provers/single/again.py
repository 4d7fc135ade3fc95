"""One polynomial barrier for a new controller, begun from an earlier proof."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp

import numpy as np

from shsbc.model.polynomial import degree_in
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.context import Context
from shsbc.search.controllers.space import Candidate
from shsbc.search.design.cells import running_cells
from shsbc.search.design.safe_box import SafeBox, hull
from shsbc.search.provers.single import degrees, steps
from shsbc.search.provers.single.starts import (
    first_space,
    recentred,
)
from shsbc.search.provers.single.template import Template
from shsbc.search.provers.single.trials import Formulation, Iterate, Trial
from shsbc.search.scheduler import Step


@dataclass(frozen=True)
class LikeBefore:
    """The prover of a polynomial barrier with the form and the region of an earlier `proof`."""

    context: Context
    safe_box: SafeBox
    proof: Certificate

    def steps(self) -> Iterator[Step]:
        context, design, (part,) = self.context, self.proof.design, self.proof.parts
        problem, rule, states = context.problem, part.rule, context.problem.variables.state_indices
        assert isinstance(rule, PolynomialBarrier)
        template = Template(
            degree=max(degree_in(value, states) for value in part.values.values()),
            barriers=part.phases.count(problem) // (part.phases.time + 1 if problem.gaps else 1),
            clock=rule.clock,
            holes=len(design.running) > len(running_cells(problem, design.region, carve=False)),
            reach=design.reach is not None,
            time=part.phases.time if problem.gaps else 0,
        )
        space, box = first_space(context, self.safe_box), hull(design.region, states)
        flow = float(rule.kappa_flow) if rule.kappa1 is None else exp(-float(rule.kappa1 * problem.period))
        centre = np.array([float(design.centre[i]) for i in states])
        box = np.where(np.isfinite(box), box, self.safe_box.safe)
        candidate = recentred(space, Candidate(space.resting(), box, centre, (flow, float(rule.kappa2))))
        start = Iterate(Formulation(space, template), Trial(candidate, context.options.target or 1.0))
        found = yield from steps.solved(context, start, start.formulation)
        yield from steps.tuned(context, found, degrees.TUNING_ROUNDS)
