"""`simulate`: a second opinion on the bound."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from time import monotonic

from shsbc.artifact import Artifact, Simulation, Source, Status
from shsbc.model.barrier import Barrier
from shsbc.model.rational import rational, round_up
from shsbc.simulate import Settings
from shsbc.simulate.settings import Start
from shsbc.stages.bounding import bound, checked

CONTRADICTION = "THE SIMULATION CONTRADICTS THE PROOF"


def simulate(
    source: Source,
    *,
    runs: int | None = None,
    seed: int = 0,
    schedule: str | None = None,
    start: Start | None = None,
    refine: float = 1,
    report: Callable[[int, int], None] = lambda done, total: None,
    time_limit: float | None = None,
    unknowns: Mapping[str, float | str] | None = None,
    rare: bool = False,
) -> Artifact:
    """Estimate the closed loop's risk by Monte Carlo, and compare it with the bound if that is proven.

    Args:
        runs: Paths for each start and schedule. By default this follows from the problem's size.
        schedule: `shortest`, `longest`, `random`, `greedy` or `planned`. By default the worst is sought.
        start: State name → value, in the initial set. By default the worst is searched for.
            In a network, a value may be a list with one for each cell.
        refine: Divides every time step.
        report: Hears the paths done and the paths to do.
        time_limit: Seconds. When they run out, the estimate rests on fewer runs, or on none.
        unknowns: Uncertain parameter, disturbance or sensor error → a value, `push` or `swing`.
            By default the worst are searched for.
        rare: Go on by splitting if few paths fail, for a risk that plain runs cannot see.
    """
    from shsbc.simulate import estimate

    began = monotonic()
    settings = Settings(
        runs=runs,
        seed=seed,
        schedule=schedule,
        start=start,
        refine=refine,
        report=report,
        time_limit=time_limit,
        unknowns=unknowns,
    )
    artifact = checked(source)
    proven = _proven_risk(artifact)
    if time_limit is not None:
        settings = replace(settings, time_limit=max(time_limit - (monotonic() - began), 0))
    if rare:
        from shsbc.simulate.rare.splitting import estimate_rare

        guide = Barrier.of(artifact.certificate.barrier[0]) if artifact.certificate else None
        found = estimate_rare(artifact.problem, artifact.controller, settings, guide)
    else:
        found = estimate(artifact.problem, artifact.controller, settings)
    stale = artifact.simulation.notes if artifact.simulation else ()
    kept = tuple(note for note in artifact.notes if note not in stale and not note.startswith(CONTRADICTION))
    artifact = replace(artifact, notes=kept).noting(*found.notes)
    exceeds = proven is not None and found.interval[0] > proven
    if exceeds:
        artifact = artifact.noting(
            f"{CONTRADICTION}: the simulated risk is at least {found.interval[0]:.3g}, "
            f"and the proven bound is {float(round_up(rational(proven or 0), 3)):g}. Do not rely on either. "
            "Try another seed; if this stays, report it with the artifact."
        )
    return replace(artifact, simulation=Simulation(**vars(found), exceeds_bound=exceeds))


def _proven_risk(artifact: Artifact) -> float | None:
    """The bound that the checked proof gives, whatever formulas the artifact records."""
    if artifact.certificate is None or artifact.certificate.status is not Status.PROVEN:
        return None
    found = artifact.bound
    if found is None or found.status is not Status.PROVEN:
        found = bound(replace(artifact, augmented=None)).bound
    return found.risk if found else None
