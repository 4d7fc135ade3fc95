"""The commands that vary a spec: `sweep` and `margin`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from shsbc.cli import options as o
from shsbc.errors import InputError
from shsbc.host.options import DEFAULT_SOLVER


def sweep(
    vary: Annotated[
        list[str], Option(metavar="PATH=V1,V2", help="A place in the spec, and its values. May be repeated.")
    ],
    spec: o.SpecFile = "-",
    target: o.Target = None,
    time_limit: Annotated[str, Option(metavar="SECONDS", help="The limit for each point.")] = o.TIME_LIMIT,
    solver: o.Solver = DEFAULT_SOLVER,
    cores: o.Cores = None,
    scheduler: o.Scheduler = None,
    image: o.Image = None,
    overrides: o.Overrides = None,
    folder: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FOLDER", help="Keep each artifact here, and resume from those kept."
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Synthesize for each combination of some values.

    Piped, it prints JSON Lines. A point that fails costs its own row only.

    \b
    Example:
      shsbc sweep plant.yaml --vary timing.tau=0.1,0.2 --vary timing.q2=4,7 --plot risk.png
    """
    from shsbc.cli import files, session, work
    from shsbc.cli.inputs import Inputs
    from shsbc.cli.sweep_session import Sweep
    from shsbc.sweep.grid import Axis, points

    chosen = work.search_options(target, time_limit, solver, cores)
    axes = [Axis.parse(option) for option in vary]
    work.check_image(image)
    if folder is not None:
        files.make_folder(folder)
    grid = points(axes)
    changes = [*(overrides or ()), *dict.fromkeys(each for point in grid for each in point.overrides)]
    document = session.read(spec, changes, image)
    if folder is not None:
        inputs = Inputs(spec, document, changes)
        for point in grid:
            inputs.protect(folder / point.file_name, is_stage=True)
    run = Sweep(document, tuple(overrides or ()), axes, chosen, folder)
    try:
        run.solve(scheduler, session.Delivery(None, as_json).piped)
    finally:
        run.show()
    if image is not None:
        run.draw(image)
    run.conclude()


def margin(
    vary: Annotated[
        list[str], Option(metavar="PATH=FROM..TO", help="The number to move, from a safe value onwards.")
    ],
    target: Annotated[str, Option(metavar="RISK", help="The risk to prove.")],
    spec: o.SpecFile = "-",
    time_limit: o.TimeLimit = o.TIME_LIMIT,
    solver: o.Solver = DEFAULT_SOLVER,
    cores: o.Cores = None,
    scheduler: o.Scheduler = None,
    overrides: o.Overrides = None,
    output: o.Output = None,
    as_json: o.Json = False,
) -> None:
    """Find how far one number can move with the target still proven.

    The result is the artifact of the farthest proven value, also at the time limit or on Ctrl-C.

    \b
    Example:
      shsbc margin plant.yaml --vary timing.tau=0.01..0.5 --target 1e-4
    """
    from shsbc import stages
    from shsbc.cli import session, work
    from shsbc.present.progress import ProgressLine

    if vary[1:]:
        raise InputError("margin moves one number, so give --vary once. `shsbc sweep` takes several.")
    chosen = work.search_options(target, time_limit, solver, cores, scheduler)
    clock, delivery = work.Clock(chosen.time_limit), session.Delivery(output, as_json)
    artifact = work.opened(spec, overrides, clock, delivery.file)
    with ProgressLine() as line, clock.bounding("searching, with nothing proven"):
        artifact = stages.margin(
            artifact,
            vary=vary[0],
            target=chosen.target or 1,
            time_limit=clock.left(),
            solver=solver,
            cores=chosen.cores,
            report=lambda progress: line.show(progress.activity),
            scheduler=scheduler,
        )
    delivery.send(artifact)
