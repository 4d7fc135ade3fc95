"""The example specs: inside the package in a wheel, and beside it in a checkout."""

from __future__ import annotations

from pathlib import Path

from shsbc.errors import InputError
from shsbc.spec.wording import did_you_mean, quoted


def examples() -> dict[str, Path]:
    """Name → file. A name is a path without its ending, such as `case-1` or `peer/room`."""
    package = Path(__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "specs"
    found = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.yaml")}
    return dict(sorted(found.items(), key=lambda item: ("/" in item[0], item[0])))


def example(name: str) -> Path:
    """The example of that name. With no folder, it is the first that has the name."""
    known = examples()
    bare = name.removeprefix("specs/").removesuffix(".yaml")
    matches = [bare] if bare in known else [full for full in known if full.endswith(f"/{bare}")]
    if not matches:
        advice = did_you_mean(bare, known, "`shsbc examples` lists them.")
        raise InputError(f"there is no example {quoted(name)}. {advice}")
    return known[matches[0]]
