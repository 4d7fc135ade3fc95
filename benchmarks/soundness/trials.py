"""Prove a random system's risk through the public API, and set it beside the truth."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.soundness.goals import with_goal
from benchmarks.soundness.grid import true_risk
from benchmarks.soundness.meshes import for_a_floor, for_a_mesh
from benchmarks.soundness.modes import with_modes
from benchmarks.soundness.networks import network
from benchmarks.soundness.one_state import Case, one_state
from benchmarks.soundness.plants import plant
from benchmarks.soundness.tubes import for_a_tube
from benchmarks.soundness.two_states import two_states
from shsbc import Artifact, NoCertificate, SolverFailure, load, stages

# The grid's error is an estimate, so a bound is called too low only if it is lower by this much more.
SLACK = 0.02
# A truth with a larger error is solved again on a grid twice as fine, and gives no ratio if it stays so.
RESOLVED = 0.1
# The grid drops the furthest tails, so a smaller truth gives no ratio either.
SMALLEST = 1e-18
RUNS = 20_000


@dataclass(frozen=True)
class Trial:
    name: str
    # None if nothing was proven. There is then no controller to judge, and the truth is left at 0.
    proven: float | None
    # The wall-clock time to load, synthesize and bound.
    seconds: float
    truth: float = 0.0
    # The least that the true risk can be, given the error of the grid or of the simulation.
    least: float = 0.0
    resolved: bool = False
    # For a floor, the most that the true risk can be.
    most: float = math.inf

    @property
    def sound(self) -> bool:
        return self.proven is None or self.least <= self.proven <= self.most

    @property
    def ratio(self) -> float | None:
        """The proven risk over the true one, if both are known."""
        return self.proven / self.truth if self.proven is not None and self.resolved else None


def tightness(count: int, first: int = 0) -> list[Trial]:
    """One-state systems, one after another, as a user would run them: with no options and no degrees."""
    return [against_grid(seed) for seed in range(first, first + count)]


def against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    """`degree` is the barrier's, and `options` go to `synthesize`."""
    return _on_grid(one_state(seed), degree, options)


def plant_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    return _on_grid(plant(seed), degree, options)


def goal_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    return _on_grid(with_goal(seed), degree, options)


def modes_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    """A seed that asks for an exponential barrier leaves its degree to the search."""
    case = with_modes(seed)
    return _on_grid(case, None if "family" in case.spec else degree, options)


def network_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    return _on_grid(network(seed), degree, options)


def tube_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    """A tube has no degree."""
    return _on_grid(for_a_tube(seed), None, options)


def mesh_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    """A mesh has no degree."""
    return _on_grid(for_a_mesh(seed), None, options)


def floor_against_grid(seed: int, degree: int | None = None, **options: Any) -> Trial:
    """The truth is the risk under the best controller. Any proof will do, so the search stops at once."""
    case = for_a_floor(seed)
    result, _, seconds = _prove(case.spec, None, options | {"floor": True, "target": 1})
    if result is None or result.bound is None or not result.bound.floor:
        return Trial(case.spec["name"], None, seconds)
    risk = true_risk(case.system)
    most = risk.value * math.exp(risk.error + SLACK) + risk.escaped
    return Trial(
        case.spec["name"], result.bound.floor, seconds, risk.value, 0.0, risk.error <= RESOLVED, most
    )


def _on_grid(case: Case, degree: int | None, options: dict[str, Any]) -> Trial:
    result, proven, seconds = _prove(case.spec, degree, options)
    if result is None:
        return Trial(case.spec["name"], None, seconds)
    system = case.system
    if case.control == "searched":
        system = case.under(lambda x: result.flow_input(x)[:, 0], lambda x: result.jump_input(x)[:, 0])
    risk = true_risk(system)
    if risk.error > RESOLVED and risk.value >= SMALLEST:
        risk = true_risk(system, refine=2)
    least = risk.value * math.exp(-risk.error - SLACK)
    resolved = risk.error <= RESOLVED and risk.value >= SMALLEST
    return Trial(case.spec["name"], proven, seconds, risk.value, least, resolved)


def against_simulation(seed: int, degree: int | None = None, **options: Any) -> Trial:
    """`degree` is the barrier's, and `options` go to `synthesize`."""
    spec = two_states(seed)
    result, proven, seconds = _prove(spec, degree, options)
    if result is None:
        return Trial(spec["name"], None, seconds)
    simulation = stages.simulate(result, runs=RUNS, seed=seed).simulation
    assert simulation is not None
    least = simulation.interval[0]
    return Trial(spec["name"], proven, seconds, simulation.failures / simulation.runs, least, least > 0)


def on_one_core(run: Callable[..., Trial], seed: int, degree: int | None, **options: Any) -> Trial:
    with threadpool_limits(1):
        return run(seed, degree, cores=1, **options)


def _prove(
    spec: dict[str, Any], degree: int | None, options: dict[str, Any]
) -> tuple[Artifact | None, float | None, float]:
    overrides = [] if degree is None else [f"degrees.barrier={degree}"]
    start = time.perf_counter()
    try:
        result = stages.bound(stages.synthesize(load(spec, overrides), **options))
    except (NoCertificate, SolverFailure):
        return None, None, time.perf_counter() - start
    assert result.bound is not None and result.bound.status == "proven"
    return result, result.bound.risk, time.perf_counter() - start
