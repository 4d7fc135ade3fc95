"""The two long stages, with their options read and their progress shown."""

from __future__ import annotations

import math
import signal
import time
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import TIMEOUT_MAX, Timer

from shsbc import stages
from shsbc.artifact import Artifact, Formulas
from shsbc.cli import files, options
from shsbc.errors import InputError, SolverFailure
from shsbc.model.problem import Problem
from shsbc.present.progress import ProgressLine
from shsbc.present.words import risk_text
from shsbc.search.options import Options, Progress
from shsbc.simulate import Settings
from shsbc.spec.wording import listed


def search_options(target: str | None, time_limit: str, solver: str, cores: str | None) -> Options:
    limit, count = options.seconds(time_limit), options.count("--cores", cores)
    return Options(options.target_risk(target), limit, solver, count)


def synthesized(artifact: Artifact, chosen: Options) -> Artifact:
    best = 1.0
    with ProgressLine() as line:

        def report(progress: Progress) -> None:
            nonlocal best
            risk = 1.0 if progress.best_risk is None else progress.best_risk
            so_far = f"best proven risk {risk_text(risk)}; " if risk < 1 else ""
            line.show(so_far + progress.activity, milestone=chosen.target is not None and risk < best)
            best = min(best, risk)

        return stages.synthesize(artifact, **vars(replace(chosen, report=report)))


def simulation_settings(
    problem: Problem, runs: str | None, seed: int, schedule: str | None, start: list[str] | None
) -> Settings:
    """What can be wrong with these is found here, so that `run` finds it before its search."""
    states = problem.variables.states
    point = options.point("--start", start, states)
    if start and (missing := [name for name in states if name not in point]):
        raise InputError(f"--start needs a value for each state, and lacks {listed(missing)}.")
    for i, name in enumerate(states if start else ()):
        low, high = map(float, problem.sets.initial.hull(i).ends)
        if not low <= point[name] <= high:
            raise InputError(f"--start is outside the initial set, where {name} is from {low:g} to {high:g}.")
    return Settings(runs=options.count("--runs", runs), seed=seed, schedule=schedule, start=point or None)


def simulated(artifact: Artifact, settings: Settings, time_limit: float = math.inf) -> Artifact:
    with ProgressLine() as line, _within(time_limit, "the simulation ran out of time. Ask for fewer --runs."):

        def report(done: int, total: int) -> None:
            line.show(f"simulating: {done:,} of {total:,} paths" if done else "simulating")

        line.show("simulating")
        return stages.simulate(artifact, **vars(replace(settings, report=report)))


@contextmanager
def _within(seconds: float, failure: str) -> Iterator[None]:
    """Interrupt the block after some time, as Ctrl-C would, which works on every platform."""
    deadline, timer = time.monotonic() + seconds, Timer(seconds, interrupt_main)
    handler = signal.getsignal(signal.SIGINT)
    try:
        try:
            if seconds < TIMEOUT_MAX:
                signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
                timer.start()
            yield
        finally:
            timer.cancel()
            signal.signal(signal.SIGINT, handler)
    except KeyboardInterrupt:
        if time.monotonic() < deadline:
            raise
        raise SolverFailure(failure) from None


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


def draw_simulation(artifact: Artifact, path: Path | None) -> None:
    if path is not None:
        from shsbc.present.plots import image_format, plot

        files.write(path, plot(artifact, image_format(path)))
