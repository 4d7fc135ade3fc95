"""The arguments and options that commands share. A number may be written as it would be in a spec."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from shsbc.errors import InputError
from shsbc.host.options import DEFAULT_TIME_LIMIT
from shsbc.model.rational import Rational
from shsbc.simulate.settings import Schedule

TIME_LIMIT = f"{DEFAULT_TIME_LIMIT:g}"
LARGEST = 10**300

SpecFile = Annotated[
    str, Argument(metavar="SPEC", help="A spec in YAML or JSON; - is standard input.", show_default=False)
]
File = Annotated[
    str,
    Argument(
        metavar="FILE", help="An artifact or a spec. With - or none, standard input.", show_default=False
    ),
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="PATH=VALUE", help="Change the spec, as in degrees.barrier=8. May be repeated."),
]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Also write the artifact to this file.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, even on a terminal.")]

Target = Annotated[str | None, Option(metavar="RISK", help="Search until the proven risk is at most this.")]
Floor = Annotated[bool, Option("--floor", help="Also prove a risk that no controller can go below.")]
TimeLimit = Annotated[
    str, Option(metavar="SECONDS", help="End the whole command by then, and keep what is done.")
]
Solver = Annotated[
    str, Option(metavar="NAME", help="block, or a solver that PICOS knows, such as cvxopt or mosek.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Solve on this Dask cluster, in place of the local cores.")
]
Cores = Annotated[str | None, Option(metavar="N", help="How many cores to use; all by default.")]

Formulas = Annotated[
    str, Option(metavar="sound|paper", help="paper: the paper's theorem as printed, which proves nothing.")
]
Epsilon1 = Annotated[
    str | None, Option(metavar="E", help="The paper's epsilon1, for when only the flow shrinks the barrier.")
]
Epsilon2 = Annotated[
    str | None, Option(metavar="E", help="The paper's epsilon2, for when only the jump shrinks the barrier.")
]
Require = Annotated[str | None, Option(metavar="P", help="Exit 1 unless a safety of at least P is proven.")]

Runs = Annotated[
    str | None, Option(metavar="N", help="Paths for each start and schedule; by default as the size allows.")
]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same paths.")]
ScheduleName = Annotated[
    str | None,
    Option(
        metavar="NAME", help=f"Fix the jump timing: {', '.join(Schedule)}. By default the worst is sought."
    ),
]
Start = Annotated[
    list[str] | None, Option(metavar="x=1,y=2", help="Fix the initial state. By default the worst is sought.")
]
Rare = Annotated[bool, Option("--rare", help="Estimate a risk too small for plain runs, by splitting.")]
Image = Annotated[
    Path | None, Option("--plot", metavar="IMAGE", help="Also draw the result: a .png, .svg or .pdf file.")
]


def exact(option: str, text: str) -> Rational:
    from shsbc.spec import parse_number

    try:
        value = parse_number(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if abs(value) > LARGEST:
        raise InputError(f"{option} is above 1e300 in size.")
    return value


def count(option: str, text: str | None, least: int = 1) -> int | None:
    if text is None:
        return None
    value = exact(option, text)
    if value.q != 1 or value < least:
        raise InputError(f"{option} takes a whole number, at least {least}, and not {text}.")
    return int(value.p)


def seconds(text: str) -> float:
    value = float(LARGEST) if text.lower().lstrip(".") == "inf" else float(exact("--time-limit", text))
    if value <= 0:
        raise InputError(f"--time-limit takes a number of seconds above 0, and not {text}.")
    return value


def target_risk(text: str | None) -> float | None:
    value = None if text is None else float(exact("--target", text))
    if value is not None and not 0 < value <= 1:
        raise InputError(f"--target takes a risk above 0 and at most 1, such as 1e-3, and not {text}.")
    return value


def required_safety(text: str | None) -> Rational | None:
    value = None if text is None else exact("--require", text)
    if value is not None and not 0 <= value <= 1:
        raise InputError(f"--require takes a probability from 0 to 1, such as 0.99, and not {text}.")
    return value


def point(option: str, texts: Iterable[str] | None, states: tuple[str, ...]) -> dict[str, float]:
    """State → value from `x=1,y=2`. Values without names are taken in the order of the states."""
    from shsbc.spec.wording import did_you_mean, fold, quoted

    known = {fold(name): name for name in states}
    values: dict[str, float] = {}
    for i, piece in enumerate(piece for text in texts or () for piece in text.split(",")):
        name, named, value = piece.rpartition("=")
        if not named and i >= len(states):
            raise InputError(f"{option} has more values than there are states. Decimals take a point.")
        state = known.get(fold(name.strip())) if named else states[i]
        if state is None:
            raise InputError(f"{option}: {quoted(name)} is not a state. {did_you_mean(name, states)}")
        if state in values:
            raise InputError(f"{option} gives {quoted(state)} twice.")
        values[state] = float(exact(option, value))
    return values
