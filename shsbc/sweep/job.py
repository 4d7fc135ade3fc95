"""What one point of a sweep asks of its process, and what comes back."""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.spec import Document


@dataclass(frozen=True)
class Job:
    """All that a worker needs, since it may share no file with us.

    Attributes:
        kept: The artifact that an earlier run left for this point, if any.
    """

    document: Document
    overrides: tuple[str, ...]
    target: float | None
    time_limit: float
    solver: str
    kept: bytes | None = None


@dataclass(frozen=True)
class Result:
    """`status` is `proven`, `unknown` if no risk below 1 was proven, or `error` if it could not be run.

    Attributes:
        artifact: The JSON to keep. None if there is no proof, or if the one kept earlier stands.
        reused: The risk is that of the artifact kept earlier, whose proof was checked again.
    """

    status: str
    risk: float | None = None
    message: str | None = None
    artifact: bytes | None = None
    reused: bool = False
