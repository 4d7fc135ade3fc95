"""The commands that help to write a spec."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from shsbc.cli import files
from shsbc.cli import options as o

Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="The file; standard output by default.")
]


def show(file: o.File = "-", overrides: o.Overrides = None, output: Output = None) -> None:
    """Print the problem as it was understood.

    It is written from the exact model that the checker reads, as a spec that loads to the same problem.

    \b
    Example:
      shsbc show plant.yaml --set parameters.a=-1/2
    """
    from shsbc.artifact import load
    from shsbc.cli import session, streams
    from shsbc.present.show import show as shown

    artifact = load(session.read(file, overrides, None if str(output) == "-" else output), overrides or ())
    for note in artifact.spec.notes:
        streams.say("note", note)
    _write(shown(artifact.problem).encode(), output)


def examples(
    name: Annotated[str | None, Argument(metavar="NAME", help="The example to print.")] = None,
    output: Output = None,
    as_json: o.Json = False,
) -> None:
    """List the example specs, or print one.

    \b
    Example:
      shsbc examples dosing > dosing.yaml
    """
    from shsbc import shipped
    from shsbc.cli import streams
    from shsbc.present.words import system_text
    from shsbc.spec import load_spec

    known = shipped.examples()
    if as_json:
        content = _json(list(known) if name is None else load_spec(shipped.example(name)).document)
    elif name is not None:
        content = shipped.example(name).read_bytes()
    elif output is None and streams.is_terminal(sys.stdout):
        width = max(map(len, known), default=0)
        rows = (f"{key:{width}}  {system_text(load_spec(path).problem)}\n" for key, path in known.items())
        content = "".join(rows).encode()
    else:
        content = "".join(f"{key}\n" for key in known).encode()
    _write(content, output)


def schema(output: Output = None) -> None:
    """Print the JSON Schema of a spec, for an editor.

    \b
    Example:
      shsbc schema -o shsbc.schema.json
    """
    from shsbc.spec import json_schema

    _write(_json(json_schema()), output)


def _json(data: object) -> bytes:
    return (json.dumps(data, indent=2) + "\n").encode()


def _write(content: bytes, output: Path | None) -> None:
    from shsbc.cli import streams

    if output is None or str(output) == "-":
        streams.emit(content)
    else:
        files.check_writable(output)
        files.write(output, content)
