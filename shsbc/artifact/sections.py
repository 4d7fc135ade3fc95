"""The sections of an artifact. Their attributes bear the names of the JSON fields.

Numbers here are for reading: doubles, rounded to the safe side. No bound is computed from them.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from shsbc.artifact.barriers import Shown
from shsbc.model.controller import Controller
from shsbc.model.problem import Shape
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Set
from shsbc.proof.certificate import Certificate
from shsbc.proof.kinds import Fault
from shsbc.simulate import Estimate


class Status(StrEnum):
    """`proven` was checked. `assumed` rests on the user's numbers or on the paper's formulas."""

    PROVEN = "proven"
    ASSUMED = "assumed"
    REFUTED = "refuted"
    UNKNOWN = "unknown"


class Formulas(StrEnum):
    """How `augment` computes: soundly, or with the paper's theorem as printed."""

    SOUND = "sound"
    PAPER = "paper"


@dataclass(frozen=True)
class CertificateSection:
    """The barrier, the controllers and their constants. Those of a part that the system lacks are neutral.

    Attributes:
        barrier: One, or one for each counter or for time. A proof in several parts has their sum.
        proof: The exact certificate, which holds this very barrier, controller and region. None for the
            user's own certificate until `verify` has proven it.
        faults: Why the last check refuted it. They are not written to a file.
    """

    status: Status
    shape: Shape
    barrier: Shown
    controller: Controller
    alpha: float
    eta: float
    kappa1: float
    gamma1: float
    kappa2: float
    gamma2: float
    region: Set
    proof: Certificate | None = None
    faults: tuple[Fault, ...] = ()


class _Plain:
    """A section that is plain JSON, and that Pydantic reads."""

    __pydantic_config__ = {"allow_inf_nan": False}


@dataclass(frozen=True)
class Augmented(_Plain):
    """The barrier β_z B and its constants. An ε is None where none was given.

    `beta_eta` and `beta_alpha` are the weights that η and α were multiplied by.
    """

    status: Status
    formulas: Formulas
    epsilon1: float | None
    epsilon2: float | None
    regime: int | None
    alpha: float
    eta: float
    kappa: float
    gamma: float
    beta: tuple[float, ...]
    beta_eta: float = 1.0
    beta_alpha: float = 1.0


@dataclass(frozen=True)
class PartRisk(_Plain):
    """A bound on the chance that a path fails first in the way that the name says."""

    name: str
    risk: float


@dataclass(frozen=True)
class Bound(_Plain):
    """The risk is at most `risk`, and `safety` is 1 − risk. `theorem_risk` is Kushner's bound.

    No controller has a risk below `floor`, if one was sought.
    """

    status: Status
    risk: float
    safety: float
    theorem_risk: float
    parts: tuple[PartRisk, ...] = ()
    floor: float | None = None

    def meets(self, safety: float | Rational) -> bool:
        """Whether a safety of at least this much is proven. The comparison is exact."""
        return self.status is Status.PROVEN and rational(self.risk) <= 1 - rational(safety)


@dataclass(frozen=True)
class Simulation(Estimate, _Plain):
    """The simulator's estimate. `exceeds_bound` says that its whole interval lies above the proven bound."""

    exceeds_bound: bool = False


@dataclass(frozen=True)
class Tried(_Plain):
    """A value, and the least risk that was proven there, if any. It may lie above the target."""

    value: int | float
    risk: float | None


@dataclass(frozen=True)
class Margin(_Plain):
    """A record of `margin`, which no stage trusts. The spec has `value` at `path`.

    `missed_at` is the nearest value tried at which the simulation or the floor lies above the target.
    """

    path: str
    value: int | float
    tried: tuple[Tried, ...]
    missed_at: int | float | None = None


@dataclass(frozen=True)
class Finding(_Plain):
    """What `verify` found for one condition.

    Attributes:
        point: Where it fails, exactly. A coordinate that a double would change is a string.
        excess: By how much it fails there.
        suggestion: Constants with which the condition is provable, where it is not as it stands.
        detail: The reason, in words.
    """

    name: str
    status: Status
    point: dict[str, float | str] | None = None
    excess: float | None = None
    suggestion: dict[str, float] | None = None
    detail: str | None = None


@dataclass(frozen=True)
class Verification(_Plain):
    status: Status
    conditions: tuple[Finding, ...]
    notes: tuple[str, ...] = ()
