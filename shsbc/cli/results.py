"""The commands that turn an artifact into something for people, or for other programs."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from shsbc.cli import options as o
from shsbc.errors import InputError


def plot(
    output: Annotated[Path, Option("--output", "-o", metavar="IMAGE", help="A .png, .svg or .pdf file.")],
    file: o.File = "-",
    kind: Annotated[
        str, Option(metavar="all|paths|plane|barrier|map|risk", help="Which pictures to draw.")
    ] = "all",
    paths: Annotated[int, Option(metavar="N", help="How many paths to draw.")] = 10,
    axes: Annotated[
        str | None, Option(metavar="x,y", help="The states of the plane, the barrier or the map.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option("--slice", metavar="z=0", help="The other states and modes there.")
    ] = None,
    at: Annotated[int | None, Option(metavar="N", help="The counter or step of a varying barrier.")] = None,
    runs: o.Runs = None,
    seed: Annotated[int | None, Option(metavar="S", help="The same seed gives the same paths.")] = None,
    schedule: o.ScheduleName = None,
    start: o.Start = None,
    overrides: o.Overrides = None,
) -> None:
    """Draw the paths, the barrier or the tube, and the risk against the horizon.

    \b
    Examples:
      shsbc plot plant.json -o plant.png
      shsbc plot plant.json --kind plane --axes x,y -o plane.png
      shsbc plot plant.json --kind map -o map.png
      shsbc plot plant.json --kind barrier --axes x,y --slice z=0 -o barrier.pdf
    """
    from shsbc import stages
    from shsbc.cli import session, work
    from shsbc.present import loop, plots

    image_format = plots.image_format(output)
    artifact = stages.checked(session.opened(session.read(file, overrides, output), overrides))
    settings = None
    if runs or seed is not None or schedule or start:
        settings = work.simulation_settings(artifact.problem, runs, seed or 0, schedule, start)
    names = tuple(name.strip() for name in axes.split(",")) if axes else ()
    variables, hidden = artifact.problem.variables, loop.hidden_states(artifact.problem)
    states = tuple(name for i, name in enumerate(variables.states) if i not in hidden)
    values = o.point("--slice", fixed, states + variables.modes)
    chosen = plots.PlotOptions(kind=kind, paths=paths, axes=names, slice=values, at=at, settings=settings)
    session.hand_over(artifact, plots.plot(artifact, image_format, chosen), output)


def report(
    file: o.File = "-",
    output: Annotated[Path | None, Option("--output", "-o", metavar="PAGE.html", help="The page.")] = None,
    overrides: o.Overrides = None,
) -> None:
    """Write one self-contained HTML page for a design review.

    \b
    Example:
      shsbc report plant.json -o plant.html
    """
    from shsbc import stages
    from shsbc.cli import session, streams
    from shsbc.present.report import report as page

    if output is None and streams.is_terminal(sys.stdout):
        raise InputError("a page is of no use on a terminal. Name a file: -o PAGE.html.")
    target = session.Delivery(output, False).file
    artifact = stages.checked(session.opened(session.read(file, overrides, target), overrides))
    # With overrides, the file alone is not what the page describes.
    source = None if file == "-" or overrides else Path(file).name
    session.hand_over(artifact, page(artifact, source).encode(), target)


def export(
    language: Annotated[str, Option("--to", metavar="c|python|latex", help="The language.")],
    file: o.File = "-",
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="The file; standard output by default.")
    ] = None,
    overrides: o.Overrides = None,
) -> None:
    """Write the controllers as C99, Python or LaTeX.

    \b
    Example:
      shsbc export plant.json --to c -o controller.c
    """
    from shsbc import stages
    from shsbc.cli import session
    from shsbc.present.export import export as source_code

    target = session.Delivery(output, False).file
    artifact = stages.checked(session.opened(session.read(file, overrides, target), overrides))
    if language.lower() == "latex" and artifact.formula_note:
        artifact = artifact.noting(artifact.formula_note)
    session.hand_over(artifact, source_code(artifact, language.lower()).encode(), target)
