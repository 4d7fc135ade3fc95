"""Checks the modes that a path can reach: that they are few, allow an input, and let time pass."""

from __future__ import annotations

from shsbc.model import modes
from shsbc.model.problem import Problem
from shsbc.spec.checks.geometry import point_text
from shsbc.spec.checks.loops import find_loop
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.wording import shortened


def check_switching(problem: Problem, mistakes: Mistakes) -> None:
    """The problem must have no other mistake."""
    try:
        reachable = modes.reachable_firings(problem)
    except modes.TooManyValuations as error:
        return mistakes.add(("modes",), str(error))
    except modes.StrayValue as error:
        return mistakes.add(("switches", error.index, "set", error.mode), str(error))
    for valuation, _ in reachable if (inputs := problem.sets.input) else ():
        if inputs and not modes.section(inputs, modes.point(problem, valuation)).cells:
            cause = f"no input is allowed with {shortened(modes.name(problem, valuation))}."
            return mistakes.add(("sets", "input"), f"{cause} Add a part for it, with `any`.")
    if loop := find_loop(problem, reachable):
        place = ", ".join(
            filter(
                None,
                (
                    shortened(modes.name(problem, loop.valuation)),
                    point_text(loop.state, problem.variables.names),
                ),
            )
        )
        chain = shortened(" → ".join(f"switches.{i}" for i in [*loop.switches, loop.switches[0]]))
        cause = f"forced switches loop without time passing: {chain}, from {place}."
        advice = "Move their guards apart, or make a switch leave its own guard."
        mistakes.add(("switches", min(loop.switches)), f"{cause} {advice}")
    return None
