"""The commands that add to an artifact. Each imports the stages late, so that `--help` stays quick."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Annotated

from typer import Option

from shsbc.cli import options as o
from shsbc.cli.startup import importing
from shsbc.errors import InputError, ShsbcError
from shsbc.host.options import DEFAULT_SOLVER


def synthesize(
    spec: o.SpecFile = "-",
    target: o.Target = None,
    time_limit: o.TimeLimit = o.TIME_LIMIT,
    solver: o.Solver = DEFAULT_SOLVER,
    cores: o.Cores = None,
    scheduler: o.Scheduler = None,
    floor: o.Floor = False,
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Find controllers and a proven certificate.

    At the time limit, or on Ctrl-C or SIGTERM, the best proven artifact so far is written.

    \b
    Example:
      shsbc synthesize plant.yaml --target 1e-4 -o plant.json
    """
    from shsbc.cli import session, work

    chosen = work.search_options(target, time_limit, solver, cores, scheduler)
    clock, delivery = work.Clock(chosen.time_limit), session.Delivery(output, as_json)
    artifact = work.synthesized(
        work.opened(spec, overrides, clock, delivery.file), chosen, clock, floor=floor
    )
    delivery.send(artifact)
    session.conclude(artifact, target=chosen.target)


def augment(
    file: o.File = "-",
    formulas: o.Formulas = "sound",
    epsilon1: o.Epsilon1 = None,
    epsilon2: o.Epsilon2 = None,
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Extend the certificate to the counter between jumps.

    Without an epsilon, the weights are chosen for the least bound.

    \b
    Example:
      shsbc synthesize plant.yaml | shsbc augment | shsbc bound
    """
    with importing():
        from shsbc import stages
        from shsbc.cli import session

    delivery = session.Delivery(output, as_json)
    artifact = session.opened(session.read(file, overrides, replacing=delivery.file), overrides)
    artifact = stages.augment(artifact, formulas=formulas, epsilon1=epsilon1, epsilon2=epsilon2)
    delivery.send(artifact)
    session.conclude(artifact)


def bound(
    file: o.File = "-",
    require: o.Require = None,
    alpha: Annotated[str | None, Option(metavar="A", help="The barrier is at most A at the start.")] = None,
    eta: Annotated[str | None, Option(metavar="E", help="It is at least E on the unsafe set.")] = None,
    kappa: Annotated[str | None, Option(metavar="K", help="A step takes it from B to K*B + G.")] = None,
    gamma: Annotated[str | None, Option(metavar="G", help="The G of that step, in expectation.")] = None,
    steps: Annotated[str | None, Option(metavar="T", help="The number of steps.")] = None,
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Check the proof and bound the risk.

    With five plain numbers in place of a file, evaluate the theorem on those.

    \b
    Examples:
      shsbc bound plant.json --require 0.999
      shsbc bound --alpha 0.13 --eta 4.4 --kappa 0.99 --gamma 0.0012 --steps 100
    """
    with importing():
        from shsbc import stages
        from shsbc.cli import session, streams

    safety, delivery = o.required_safety(require), session.Delivery(output, as_json)
    numbers = {"--alpha": alpha, "--eta": eta, "--kappa": kappa, "--gamma": gamma, "--steps": steps}
    missing = [name for name, text in numbers.items() if text is None]
    if len(missing) == len(numbers):
        artifact = stages.bound(
            session.opened(session.read(file, overrides, replacing=delivery.file), overrides)
        )
        delivery.send(artifact)
        session.conclude(artifact, safety=safety)
        return
    if file != "-" or overrides:
        raise InputError("`bound` takes a file or five plain numbers, not both.")
    if missing:
        raise InputError(f"the theorem on plain numbers also needs {', '.join(missing)}.")
    from shsbc.artifact import FORMAT

    result = stages.theorem(
        alpha or "", eta or "", kappa or "", gamma or "", o.count("--steps", steps, 0) or 0
    )
    content = (json.dumps({"format": FORMAT, "bound": asdict(result)}, indent=2) + "\n").encode()
    with delivery.sending(content):
        if not delivery.piped:
            from shsbc.present.summary import theorem_summary

            streams.show(theorem_summary(result))
    session.require(result, safety)


def simulate(
    file: o.File = "-",
    runs: o.Runs = None,
    seed: o.Seed = 0,
    schedule: o.ScheduleName = None,
    start: o.Start = None,
    rare: o.Rare = False,
    image: o.Image = None,
    time_limit: o.TimeLimit = "inf",
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Estimate the risk by Monte Carlo, as a second opinion.

    It takes an artifact, or a spec with a controller. It exits 1 if the estimate lies above a proven bound.

    \b
    Examples:
      shsbc simulate plant.json --runs 1e5 --plot paths.png
      shsbc simulate plant.json --rare
    """
    from shsbc.cli import session, work

    clock, delivery = work.Clock(o.seconds(time_limit)), session.Delivery(output, as_json)
    work.check_image(image)
    artifact = work.opened(file, overrides, clock, delivery.file, image)
    settings = work.simulation_settings(artifact.problem, runs, seed, schedule, start)
    artifact = work.simulated(artifact, settings, clock, image, rare)
    try:
        delivery.send(artifact)
    finally:  # A reader that has closed the pipe is no reason to lose the picture.
        work.draw_simulation(artifact, image, clock)
    session.conclude(artifact)


def verify(
    file: o.File = "-",
    time_limit: o.TimeLimit = o.TIME_LIMIT,
    solver: o.Solver = DEFAULT_SOLVER,
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Check a proof, or your own certificate.

    A barrier is checked exactly, and a tube in doubles with proven rounding. Each condition ends as
    proven, refuted or unknown. A solver is used only for a certificate in a spec.

    \b
    Examples:
      shsbc verify plant.json
      shsbc examples printed/case-1 | shsbc verify
    """
    from shsbc.cli import session, work

    clock, delivery = work.Clock(o.seconds(time_limit)), session.Delivery(output, as_json)
    artifact = work.verified(work.opened(file, overrides, clock, delivery.file), solver, clock)
    delivery.send(artifact)
    session.conclude(artifact)


def run(
    spec: o.SpecFile = "-",
    target: o.Target = None,
    require: o.Require = None,
    time_limit: o.TimeLimit = o.TIME_LIMIT,
    solver: o.Solver = DEFAULT_SOLVER,
    cores: o.Cores = None,
    scheduler: o.Scheduler = None,
    formulas: o.Formulas = "sound",
    epsilon1: o.Epsilon1 = None,
    epsilon2: o.Epsilon2 = None,
    runs: o.Runs = None,
    seed: o.Seed = 0,
    schedule: o.ScheduleName = None,
    start: o.Start = None,
    rare: o.Rare = False,
    image: o.Image = None,
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Synthesize, augment, bound and simulate.

    The proof is shown, and written to the file of -o, before the simulation starts.

    \b
    Example:
      shsbc examples case-1 > plant.yaml
      shsbc run plant.yaml --set degrees.barrier=8 -o plant.json
    """
    from shsbc import stages
    from shsbc.cli import session, work

    chosen, safety = (
        work.search_options(target, time_limit, solver, cores, scheduler),
        o.required_safety(require),
    )
    clock, delivery = work.Clock(chosen.time_limit), session.Delivery(output, as_json)
    work.check_weights(formulas, epsilon1, epsilon2)
    work.check_image(image)
    artifact = work.opened(spec, overrides, clock, delivery.file, image)
    settings = work.simulation_settings(artifact.problem, runs, seed, schedule, start)
    share = work.SEARCH_SHARE_BEFORE_PICTURE if image or rare else work.SEARCH_SHARE
    artifact = work.synthesized(artifact, chosen, clock, share)
    try:
        artifact = stages.bound(
            stages.augment(artifact, formulas=formulas, epsilon1=epsilon1, epsilon2=epsilon2)
        )
    except (KeyboardInterrupt, ShsbcError):  # Such as a premise of the paper's formulas.
        delivery.send(artifact)
        raise
    artifact = work.simulate_and_send(artifact, settings, clock, delivery, image, rare)
    session.conclude(artifact, chosen.target, safety)
