"""The long stages, with their options read, their time kept and their progress shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shsbc import stages
from shsbc.artifact import Artifact, Formulas
from shsbc.cli import files, options, session
from shsbc.cli.clock import Clock
from shsbc.cli.signals import interrupts
from shsbc.errors import InputError, SolverFailure
from shsbc.host.options import Options, Progress
from shsbc.host.parallel import OutOfTime
from shsbc.model.problem import Problem
from shsbc.present.progress import ProgressLine
from shsbc.present.words import risk_text
from shsbc.simulate import Settings
from shsbc.spec.wording import listed

# The shares of the time left that `run` gives its search, without a picture to draw and with one.
SEARCH_SHARE, SEARCH_SHARE_BEFORE_PICTURE = 0.95, 0.7
# A picture simulates the paths again, so the simulation before it gets only this share.
SIMULATION_SHARE_BEFORE_PICTURE = 0.3


def opened(
    source: str, overrides: Sequence[str] | None, clock: Clock, output: Path | None, image: Path | None = None
) -> Artifact:
    with clock.reading(source):
        document = session.read(source, overrides, image, replacing=output)
    with clock.bounding("reading the problem"):
        return session.opened(document, overrides)


def search_options(
    target: str | None, time_limit: str, solver: str, cores: str | None, scheduler: str | None = None
) -> Options:
    limit, count = options.seconds(time_limit), options.count("--cores", cores)
    return Options(options.target_risk(target), limit, solver, count, scheduler=scheduler)


def synthesized(
    artifact: Artifact, chosen: Options, clock: Clock, share: float = 1.0, floor: bool = False
) -> Artifact:
    best = 1.0
    with ProgressLine() as line, clock.bounding("searching, with nothing proven"):

        def report(progress: Progress) -> None:
            nonlocal best
            risk = 1.0 if progress.best_risk is None else progress.best_risk
            so_far = f"best proven risk {risk_text(risk)}; " if risk < 1 else ""
            line.show(so_far + progress.activity, milestone=chosen.target is not None and risk < best)
            best = min(best, risk)

        return stages.synthesize(
            artifact,
            target=chosen.target,
            time_limit=clock.left(share),
            solver=chosen.solver,
            cores=chosen.cores,
            report=report,
            scheduler=chosen.scheduler,
            floor=floor,
        )


def verified(artifact: Artifact, solver: str, clock: Clock) -> Artifact:
    with ProgressLine() as line, clock.bounding("checking the certificate"):
        line.show("checking the certificate")
        return stages.verify(artifact, time_limit=clock.left(), solver=solver)


def simulation_settings(
    problem: Problem, runs: str | None, seed: int, schedule: str | None, start: list[str] | None
) -> Settings:
    """What can be wrong with these is found here, so that `run` finds it before its search."""
    states = problem.variables.states[: len(problem.plant_states)]
    names = states + problem.variables.modes
    point = options.point("--start", start, names)
    if start and (missing := [name for name in names if name not in point]):
        raise InputError(f"--start needs a value for each state, and lacks {listed(missing)}.")
    for i, name in enumerate(states if start else ()):
        low, high = map(float, problem.sets.initial.hull(i).ends)
        if not low <= point[name] <= high:
            raise InputError(f"--start is outside the initial set, where {name} is from {low:g} to {high:g}.")
    return Settings(runs=options.count("--runs", runs), seed=seed, schedule=schedule, start=point or None)


def simulated(
    artifact: Artifact, settings: Settings, clock: Clock, image: Path | None, rare: bool = False
) -> Artifact:
    with ProgressLine() as line, clock.bounding("simulating"):

        def report(done: int, total: int) -> None:
            if rare and done == total:
                line.show("simulating: splitting paths")
            else:
                line.show(f"simulating: {done:,} of {total:,} paths" if done else "simulating")

        line.show("simulating")
        artifact = stages.checked(artifact)  # First, so that the time that this takes is counted.
        seconds = clock.left(SIMULATION_SHARE_BEFORE_PICTURE if image else 1.0)
        result = stages.simulate(
            artifact, rare=rare, **vars(replace(settings, report=report, time_limit=seconds))
        )
        if result.simulation is None or not result.simulation.runs:
            raise OutOfTime
        return result


def simulate_and_send(
    proven: Artifact,
    settings: Settings,
    clock: Clock,
    delivery: session.Delivery,
    image: Path | None,
    rare: bool = False,
) -> Artifact:
    """The end of `run`. The proof is out first, and is delivered however the simulation ends."""
    result = proven.noting("Interrupted. What was proven is kept, without a simulation.")
    if interrupts.terminated:
        delivery.send(result)
        raise KeyboardInterrupt
    try:
        delivery.advance(proven)
        result = simulated(proven, settings, clock, image, rare)
    except SolverFailure as failure:
        result = proven.noting(f"There is no simulation, as {failure}")
    except Exception:
        result = proven
        raise
    finally:
        try:
            delivery.send(result, advanced=proven)
        finally:  # A reader that has closed the pipe is no reason to lose the picture.
            draw_simulation(result, image if result.simulation else None, clock)
    if image and not result.simulation:
        raise SolverFailure(f"{image} is not drawn, since there is no simulation.")
    return result


def check_weights(formulas: str, epsilon1: str | None, epsilon2: str | None) -> None:
    if formulas not in tuple(Formulas):
        raise InputError(f"--formulas takes {listed(Formulas, 'or')}, and not {formulas}.")
    for option, text in (("--epsilon1", epsilon1), ("--epsilon2", epsilon2)):
        if text is not None:
            options.exact(option, text)


def check_image(path: Path | None) -> None:
    if path is not None:
        from shsbc.present.plots import image_format

        image_format(path)


def draw_simulation(artifact: Artifact, path: Path | None, clock: Clock) -> None:
    if path is not None:
        from shsbc.present.plots import image_format, plot

        with ProgressLine() as line, clock.bounding(f"drawing {path}"):
            line.show("drawing")
            content = plot(artifact, image_format(path))
        files.write(path, content)
