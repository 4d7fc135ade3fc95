"""Checks that the initial set is bounded, safe and inside the state set, for each value of the modes."""

from __future__ import annotations

from collections.abc import Mapping

from shsbc.model import modes
from shsbc.model.polynomial import Variables
from shsbc.model.sets import Set
from shsbc.model.switches import Mode
from shsbc.spec.checks.geometry import common_point, point_outside, point_text
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.wording import MOST_NAMED, listed, shortened


def check_initial(
    initial: Set,
    others: tuple[Set | None, ...],
    variables: Variables,
    known: Mapping[int, Mode],
    mistakes: Mistakes,
) -> None:
    """`others` are the state set, the unsafe set, and the outside of the safe set. `known` has the modes."""
    names, before = variables.names, len(mistakes)
    relevant = known.keys() & {i for each in (initial, *others) if each for i in modes.mentioned(each)}
    seen, checked = set(), set()
    for valuation in modes.allowed(initial, known):
        values = dict(zip(sorted(known), valuation, strict=True))
        if (key := tuple(values[i] for i in relevant)) in seen:
            continue
        seen.add(key)
        start = modes.section(initial, values) if values else initial
        state, unsafe, outside = (modes.section(each, values) if each and values else each for each in others)
        if (start, state, unsafe, outside) not in checked and len(mistakes) == before:
            checked.add((start, state, unsafe, outside))
            words = ", ".join(f"{names[i]} = {known[i].name(value)}" for i, value in values.items())
            _check_start(
                start, state, unsafe, outside, words and f" (with {shortened(words)})", variables, mistakes
            )


def _check_start(
    initial: Set,
    state: Set | None,
    unsafe: Set | None,
    outside: Set | None,
    where: str,
    variables: Variables,
    mistakes: Mistakes,
) -> None:
    path, names, states = ("sets", "initial"), variables.names, variables.state_indices
    if free := [names[i] for i in states if not initial.hull(i).bounded]:
        loose = listed(free[:MOST_NAMED])
        advice = "Give each state an interval, or add bounds such as `-1 <= x <= 1` to the inequalities."
        mistakes.add(
            path,
            f"the initial set must be bounded, but nothing seems to bound {loose}{where}. {advice}",
        )
    if unsafe and (point := common_point(initial.closed, unsafe.closed, states)):
        advice = "They must not even touch. Shrink one of them."
        mistakes.add(
            path,
            f"the initial set meets the unsafe set: {point_text(point, names)}{where} is in both. {advice}",
        )
    if outside and (point := common_point(initial.closed, outside, states)):
        cause = (
            f"the initial set must lie strictly inside the safe set, and {point_text(point, names)}{where}"
        )
        mistakes.add(path, f"{cause} does not. Shrink it, or widen `sets.safe`.")
    if state and (point := point_outside(initial.closed, state.closed, states)):
        advice = "Shrink it, or widen `sets.state`."
        mistakes.add(
            path,
            f"the initial set lies outside the state set at {point_text(point, names)}{where}. {advice}",
        )
