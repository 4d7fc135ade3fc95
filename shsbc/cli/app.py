"""The list of commands."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

import typer

from shsbc.cli import pipeline, reference, results, sweeping


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"shsbc {version('shsbc')}")
        raise typer.Exit


def _shsbc(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Controllers and proven safety bounds for stochastic hybrid systems.

    On a terminal a command prints a summary. Piped, it prints the artifact, which the next command reads.
    Exit codes: 0 done, 1 the answer is no, 2 bad input, 3 nothing proven in time or the solver broke down.

    \b
    Example:
      shsbc examples case-1 > plant.yaml
      shsbc run plant.yaml
    """


COMMANDS: tuple[Callable[..., None], ...] = (
    pipeline.run,
    pipeline.synthesize,
    pipeline.augment,
    pipeline.bound,
    pipeline.simulate,
    pipeline.verify,
    results.plot,
    results.report,
    results.export,
    sweeping.sweep,
    sweeping.margin,
    reference.show,
    reference.examples,
    reference.schema,
)


def application(first_argument: str = "") -> typer.Typer:
    """Typer is slow to build a command, so if the argument names one, the others are left out."""
    # Plain help spares the import of Rich, and has no markup to collide with the brackets in a spec.
    app = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_shsbc)
    for command in [each for each in COMMANDS if each.__name__ == first_argument] or COMMANDS:
        app.command()(command)
    return app
