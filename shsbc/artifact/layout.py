"""The JSON layout of a certificate, as Pydantic reads it. Nothing here is computed with yet."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from shsbc.artifact import limits
from shsbc.artifact.sections import Status
from shsbc.model.modes import MOST_VALUATIONS
from shsbc.model.problem import Shape
from shsbc.proof.invariant import Sign

Index = Annotated[int, Field(ge=0)]
Shift = Annotated[int, Field(ge=-limits.SHIFT, le=limits.SHIFT)]


class Layout(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)


class ChartLayout(Layout):
    scales: str
    confined: str
    inequalities: list[str] = []
    equalities: list[str] = []


class SquaresLayout(Layout):
    factors: str
    basis: Index
    shift: Shift
    rows: str


class WitnessLayout(Layout):
    chart: Index | None = None
    squares: list[SquaresLayout] = []
    multiples: list[str] = []


class FailureLayout(Layout):
    kinds: list[str]
    cell: list[str]


class PartLayout(Layout):
    name: str
    rule: str
    choices: dict[str, Any]
    states: str
    counter: bool
    time: Index
    failures: list[FailureLayout]
    running: list[list[str]] | None = None
    values: Annotated[dict[str, str], Field(max_length=limits.FUNCTIONS)] = {}
    witnesses: dict[str, WitnessLayout] = {}


class InvariantLayout(Layout):
    function: str
    sign: Sign
    slack: str
    inward: bool = False
    monotone: bool = False


class BandLayout(Layout):
    low: str
    high: str
    origin: str
    coefficients: Annotated[list[str], Field(max_length=limits.FIT_DEGREE + 1)]
    radius: str
    vanishing: bool = False


class EnclosureLayout(Layout):
    base: str
    bands: Annotated[list[BandLayout], Field(min_length=1, max_length=limits.BANDS)]


class ProofLayout(Layout):
    network: NetworkLayout | None = None
    variables: list[str]
    centre: dict[str, str]
    running: list[list[str]]
    held: dict[str, tuple[str | None, str | None]]
    input_cells: dict[str, Index] = {}
    joint: bool = False
    reach: list[str] | None = None
    invariants: Annotated[list[InvariantLayout], Field(max_length=limits.INEQUALITIES)] = []
    enclosures: dict[str, EnclosureLayout] = {}
    mode_enclosures: Annotated[list[dict[str, EnclosureLayout]], Field(max_length=MOST_VALUATIONS)] = []
    cutoffs: dict[str, str] = {}
    parts: Annotated[list[PartLayout], Field(min_length=1, max_length=limits.PARTS)]
    witnesses: dict[str, WitnessLayout] = {}
    charts: list[ChartLayout] = []
    bases: list[str] = []


Ends = tuple[str | None, str | None]


class GroupLayout(Layout):
    parameters: dict[str, Ends]
    weight: Ends


class FurtherLayout(Layout):
    barrier: str | Annotated[list[str], Field(min_length=1, max_length=limits.BARRIERS)]
    region: Any
    proof: ProofLayout


class NetworkLayout(Layout):
    fence: dict[str, Ends]
    loan: str
    groups: Annotated[list[GroupLayout], Field(min_length=1, max_length=limits.GROUPS)]
    further: list[FurtherLayout] = []


class ControllerLayout(Layout):
    flow: dict[str, str] = {}
    jump: dict[str, str] = {}


class SectionLayout(Layout):
    """All but the proof, which is the same in every format."""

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

    @property
    def texts(self) -> list[str]:
        return [self.barrier] if isinstance(self.barrier, str) else self.barrier

    @property
    def expressions(self) -> list[Any]:
        """All that is written in the spec's own grammar."""
        return [self.barrier, self.controller.flow, self.controller.jump, self.region]


class CertificateLayout(SectionLayout):
    proof: ProofLayout | None = None
    closes: bool = False

    @property
    def expressions(self) -> list[Any]:
        further = self.proof.network.further if self.proof and self.proof.network else []
        return [*super().expressions, *([each.barrier, each.region] for each in further)]
