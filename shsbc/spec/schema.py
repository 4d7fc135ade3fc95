"""The keys of a spec and the kinds of their values. Expressions stay text here."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from shsbc.model.problem import Degrees, Feedback, Leaving, Shape
from shsbc.spec import limits
from shsbc.spec.numbers import scalar_text

# The key by which a file names its schema to an editor. It says nothing about the problem.
SCHEMA_KEY = "$schema"
# Other YAML readers take names such as `on` and `true` for booleans.
_NUMBER_OR_TEXT = {"type": ["number", "string", "boolean"]}

Scalar = Annotated[str, BeforeValidator(scalar_text), WithJsonSchema(_NUMBER_OR_TEXT)]
Name = Annotated[str, BeforeValidator(scalar_text), WithJsonSchema({"type": ["string", "boolean"]})]
Vector = dict[str, Scalar]
# A set's keys are the user's names, so `sets.py` checks its form.
SetData = Annotated[Any, WithJsonSchema({"title": "set"})]

SET_SCHEMA = {
    "description": "A box, a list of inequalities that all hold, or a union.",
    "anyOf": [
        {
            "description": "A box: name → [low, high]. `.inf` is allowed, and a name left out is free.",
            "type": "object",
            "additionalProperties": {
                "type": ["array", "number", "string", "boolean"],
                "items": _NUMBER_OR_TEXT,
                "minItems": 2,
                "maxItems": 2,
            },
        },
        {
            "description": "Polynomial inequalities that all hold, such as [x^2 + y^2 <= 1].",
            "type": ["array", "string"],
            "items": {"type": "string"},
        },
        {
            "description": "A union of sets.",
            "type": "object",
            "properties": {"any": {"type": "array", "items": {"$ref": "#/$defs/set"}, "minItems": 1}},
            "patternProperties": {"^[aA][nN][yY]$": {"$ref": "#/$defs/set/anyOf/2/properties/any"}},
            "minProperties": 1,
            "maxProperties": 1,
            "additionalProperties": False,
        },
    ],
}


class Section(BaseModel):
    # Only the whole spec is ever validated, so building each part's validator would waste start-up time.
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class PoissonSection(Section):
    rate: Scalar = Field(description="The mean number of events in a unit of time.")
    reset: Vector = Field(description="State → the amount added at an event. A state left out gets 0.")


class FlowSection(Section):
    drift: Vector = Field(description="State → its rate of change, a polynomial in states and inputs.")
    diffusion: list[Vector] = Field(
        [], description="One entry for each Brownian motion: state → polynomial. A state left out gets 0."
    )
    poisson: list[PoissonSection] = Field([], description="One entry for each Poisson process.")


class NormalSection(Section):
    mean: Scalar = Field(description="The mean.")
    std: Scalar = Field(description="The standard deviation, not the variance.")


class UniformSection(Section):
    low: Scalar = Field(description="The least value.")
    high: Scalar = Field(description="The greatest value.")


class ExponentialSection(Section):
    rate: Scalar = Field(description="One over the mean.")


class NoiseSection(Section):
    normal: NormalSection | None = Field(None, description="A normal distribution.")
    uniform: UniformSection | None = Field(None, description="A uniform distribution on an interval.")
    exponential: ExponentialSection | None = Field(None, description="An exponential distribution.")


class JumpSection(Section):
    map: Vector = Field(description="State → its new value, a polynomial in states, inputs and noise.")
    noise: dict[str, NoiseSection] = Field(
        {}, description="Name → one distribution. Each is drawn afresh and independently at every jump."
    )


class TimingSection(Section):
    tau: Scalar = Field(description="The sampling period.")
    q1: Scalar | None = Field(None, description="The fewest periods between two jumps, at least 1.")
    q2: Scalar | None = Field(None, description=f"The most periods between two jumps, at most {limits.GAP}.")


class SetsSection(Section):
    state: SetData = Field(description="The states of interest. `leaving` says what happens outside.")
    initial: SetData = Field(description="Where a path may start. It must be bounded.")
    unsafe: SetData = Field(description="What a path must never reach.")
    input: SetData = Field(None, description="The values that the inputs may take; any by default.")


class HorizonSection(Section):
    steps: Scalar | None = Field(None, description="A number of steps. Periods and jumps count alike.")
    time: Scalar | None = Field(None, description="A length of time, rounded up to whole periods.")


class DegreesSection(Section):
    barrier: Scalar = Field(str(Degrees.barrier), description="The barrier's degree, rounded up to be even.")
    controller: Scalar = Field(str(Degrees.controller), description="The controllers' degree.")


class ControllerSection(Section):
    flow: Vector = Field({}, description="Input → its law in the flow: a polynomial, or clip(p, low, high).")
    jump: Vector = Field({}, description="Input → its law at a jump: a polynomial, or clip(p, low, high).")


class CertificateSection(Section):
    barrier: Scalar = Field(description="B, a polynomial in the states.")
    alpha: Scalar = Field(description="B ≤ alpha on the initial set.")
    eta: Scalar = Field(description="B ≥ eta on the unsafe set.")
    kappa1: Scalar | None = Field(None, description="In the flow, LB ≤ −kappa1 B + gamma1.")
    gamma1: Scalar | None = Field(None, description="In the flow, LB ≤ −kappa1 B + gamma1.")
    kappa2: Scalar | None = Field(None, description="After a jump, E B ≤ kappa2 B + gamma2.")
    gamma2: Scalar | None = Field(None, description="After a jump, E B ≤ kappa2 B + gamma2.")
    region: SetData = Field(None, description="Where the conditions hold; the state set by default.")


class SpecSection(Section):
    """A stochastic hybrid system and its safety question. A constant expression may stand for any number."""

    name: Scalar | None = Field(
        None, description="What results call the problem; the file's name by default."
    )
    states: list[Name] = Field(description="The names of the states.")
    inputs: list[Name] = Field([], description="The names of the inputs.")
    parameters: Vector = Field({}, description="Name → a number or a constant expression.")
    flow: FlowSection | None = Field(None, description="How the state moves in continuous time.")
    jump: JumpSection | None = Field(
        None, description="How the state changes at a jump, which takes no time."
    )
    timing: TimingSection | None = Field(
        None,
        description="{tau, q1, q2} for a flow with jumps; {tau} for a flow with held inputs and no jump.",
    )
    sets: SetsSection = Field(description="The state, initial, unsafe and input sets.")
    leaving: Leaving = Field(
        Leaving.ALLOWED, description="A path that leaves the state set goes on, fails, or stops and is safe."
    )
    feedback: Feedback = Field(
        Feedback.HELD, description="Whether a flow input is held for a period, or follows the state."
    )
    horizon: HorizonSection = Field(description="For how long the system must stay safe: {steps} or {time}.")
    degrees: DegreesSection | None = Field(None, description="The degrees of the polynomials searched for.")
    shape: Shape = Field(
        Shape.AUTO,
        description="One barrier, one that varies with the counter or time, or the first that serves.",
    )
    controller: ControllerSection | None = Field(
        None, description="Laws to use as given. A box of inputs clips them; the others are searched for."
    )
    certificate: CertificateSection | None = Field(None, description="Your own certificate, for `verify`.")
