"""The keys of a spec that change what is claimed, so that a stage can refuse by name those that it lacks."""

from __future__ import annotations

from collections.abc import Collection

from shsbc.errors import InputError
from shsbc.model.problem import Problem

GOAL, FINAL, FOREVER, MODES, SWITCHES = "sets.goal", "sets.final", "horizon: forever", "modes", "switches"
NETWORK, TIME, MEMORY, ACTUATORS, LOSS = "network", "time", "controller.memory", "actuators", "loss"
READINGS, TABLES, WRAPS = "sensors that read no state", "controller.tables", "wraps"
ALL = (GOAL, FINAL, FOREVER, MODES, SWITCHES, NETWORK, TIME, MEMORY, ACTUATORS, LOSS, READINGS, TABLES, WRAPS)
ENDINGS = (GOAL, FINAL, FOREVER)
"""Those that change how a path ends."""


def used(problem: Problem, among: Collection[str] = ALL) -> list[str]:
    present = {
        GOAL: problem.sets.goal is not None,
        FINAL: problem.sets.final is not None,
        FOREVER: problem.horizon.forever,
        MODES: bool(problem.modes),
        SWITCHES: bool(problem.switches),
        NETWORK: problem.network is not None,
        TIME: problem.time is not None,
        MEMORY: bool(problem.memory),
        ACTUATORS: bool(problem.actuators),
        LOSS: bool(problem.links),
        READINGS: any(i not in problem.variables.state_indices for i in problem.measured),
        WRAPS: bool(problem.wraps),
        TABLES: any(call.table for call in problem.calls.values()),
    }
    return [key for key in among if present[key]]


def refuse(problem: Problem, subject: str, among: Collection[str] = ALL) -> None:
    if found := used(problem, among):
        raise InputError(f"{subject} does not take a spec with `{found[0]}`.")
