"""What a simulation found, in words, for the summary and the report alike."""

from __future__ import annotations

from collections.abc import Iterable

from shsbc.artifact import Artifact, Bound, Simulation, Status
from shsbc.model.problem import Problem
from shsbc.present.words import floor_text, interval_text, listed, point_text
from shsbc.simulate import Estimate
from shsbc.simulate.settings import InputUse

_TACTICS = {
    "push": "pushing towards a failure",
    "swing": "steering for a later failure",
    "never": "never firing",
    "eager": "firing whenever they may",
}
# So many of the cells that failed are named, and the starts of so many cells are shown.
MOST_CELLS, MOST_STARTS = 5, 2
# An unknown's worst value is found only roughly.
UNKNOWN_DIGITS = 6


def is_split(estimate: Estimate) -> bool:
    return estimate.method != "plain"


def recorded_splitting(artifact: Artifact) -> Simulation | None:
    """The artifact's estimate of a rare event. It takes too long to repeat for each picture."""
    return artifact.simulation if artifact.simulation and is_split(artifact.simulation) else None


def count_text(estimate: Estimate) -> str:
    """Paths with no verdict are named in the same breath, so that none passes for a safe one."""
    undecided = f" and {estimate.uncertain:,} are undecided" if estimate.uncertain else ""
    return f"{estimate.failures:,} of {estimate.runs:,} paths fail{undecided}"


def rare_text(estimate: Estimate) -> str:
    interval = f"{interval_text(estimate.interval)} at {estimate.confidence:.0%} confidence"
    if estimate.estimate is None:
        return f"{no_estimate_text(estimate)}: risk {interval}"
    found = f"{estimate.estimate:.3g} ({interval}), by {estimate.repeats} repeats of {estimate.method}"
    if estimate.undecided:
        return f"risk at least about {found}; a share of {estimate.undecided:.2g} of the paths is undecided"
    return f"risk about {found}"


def no_estimate_text(estimate: Estimate) -> str:
    cause = "" if estimate.interval[0] else " reached no failure, so it"
    return f"{estimate.method}{cause} gives no estimate"


def ratio_text(estimate: Estimate, bound: Bound | None) -> str | None:
    """How far a proven bound lies from an estimate of the risk."""
    if bound is None or bound.status is not Status.PROVEN or not estimate.estimate or estimate.undecided:
        return None
    ratio = float(f"{bound.risk / estimate.estimate:.2g}")
    return f"the proven bound is {ratio:,g} times the estimate"


def least_risk_text(bound: Bound | None) -> str | None:
    """The proven floor, if one was sought."""
    if bound is None or (floor := bound.floor) is None:
        return None
    return f"no controller has a risk below {floor_text(floor)} from the worst start"


def start_text(problem: Problem, estimate: Estimate) -> str:
    """A mode goes by its label."""
    names = problem.variables.names
    labels = {(names[i], float(v)): mode.name(v) for i, mode in problem.modes.items() for v in mode.values}

    def text(point: Iterable[tuple[str, float]]) -> str:
        return point_text({name: labels.get((name, x), x) for name, x in point})

    if not (each := estimate.cell_starts):
        return text(estimate.start.items()) + " in every cell" * bool(problem.network)
    points = list(zip(*each.values(), strict=False))
    shown = [
        f"{text(zip(each, point, strict=True))} in cell {k + 1}"
        for k, point in enumerate(points[:MOST_STARTS])
    ]
    return "; ".join(shown + ["and so on, as `cell_starts` lists"] * (len(points) > MOST_STARTS))


def unknowns_text(estimate: Estimate) -> str:
    """First those that keep a value, then those of each tactic."""
    kept = {name: value for name, value in estimate.unknowns.items() if not isinstance(value, str)}
    found = [point_text(kept, UNKNOWN_DIGITS)] if kept else []
    for tactic in dict.fromkeys(value for value in estimate.unknowns.values() if isinstance(value, str)):
        names = [name for name, value in estimate.unknowns.items() if value == tactic]
        found.append(f"{listed(names)} {_TACTICS.get(tactic, tactic)}")
    return "; ".join(found)


def cells_text(estimate: Estimate) -> str:
    cells = estimate.worst_cells[:MOST_CELLS]
    return listed([f"cell {own.cell} in {own.failures:,} path{'s' * (own.failures != 1)}" for own in cells])


def share_text(use: InputUse) -> str:
    """Only a share of exactly none or all is given as that."""
    percent = f"{100 * use.saturated:.3g}%"
    percent = "under 0.01%" if 0 < use.saturated < 1e-4 else percent
    percent = "over 99.9%" if 0.999 < use.saturated < 1 else percent
    return f"{percent} of the {'time' if use.part == 'flow' else 'jumps'}"


def use_text(use: InputUse) -> str:
    return f"{use.name}: rms {use.rms:.4g}, largest {use.largest:.4g}, saturated {share_text(use)}"
