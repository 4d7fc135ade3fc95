"""The JSON layout of a certificate, as Pydantic reads it. Nothing here is computed with yet."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from shsbc.artifact import limits
from shsbc.artifact.sections import Status
from shsbc.model.problem import Shape
from shsbc.proof.witness import MAX_DEGREE, MAX_SHIFT


class Layout(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)


class SquaresLayout(Layout):
    factors: str
    degree: Annotated[int, Field(ge=0, le=MAX_DEGREE)]
    shift: Annotated[int, Field(ge=-MAX_SHIFT, le=MAX_SHIFT)]
    rows: str


class ProofLayout(Layout):
    frame: dict[str, tuple[str, str]]
    held: dict[str, tuple[str, str]]
    clock: Annotated[int, Field(ge=0, le=limits.CLOCK)]
    eta: str
    level: str | None
    kappa1: str | None
    kappa_flow: str
    kappa2: str
    carve: bool
    merge: bool
    values: Annotated[dict[str, str], Field(max_length=limits.FUNCTIONS)] = {}
    witnesses: dict[str, list[SquaresLayout]] = {}


class ControllerLayout(Layout):
    flow: dict[str, str] = {}
    jump: dict[str, str] = {}


class CertificateLayout(Layout):
    status: Status
    shape: Shape
    barrier: str | Annotated[list[str], Field(min_length=1, max_length=limits.BARRIERS)]
    controller: ControllerLayout
    alpha: float
    eta: float
    kappa1: float
    gamma1: float
    kappa2: float
    gamma2: float
    region: Any
    proof: ProofLayout | None = None
