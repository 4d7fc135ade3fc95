"""The keys of a spec and the kinds of their values. Expressions stay text here."""

from __future__ import annotations

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from shsbc.model.network import NAMED
from shsbc.model.problem import Degrees, Family, Feedback, Leaving, Shape
from shsbc.spec import limits
from shsbc.spec.text.numbers import scalar_text

# The key by which a file names its schema to an editor. It says nothing about the problem.
SCHEMA_KEY = "$schema"
FOREVER = "forever"
# Other YAML readers take names such as `on` and `true` for booleans.
_NUMBER_OR_TEXT = {"type": ["number", "string", "boolean"]}


def any_case(word: str) -> str:
    return re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", word)


Scalar = Annotated[str, BeforeValidator(scalar_text), WithJsonSchema(_NUMBER_OR_TEXT)]
_COLUMN = {"type": "array", "items": _NUMBER_OR_TEXT, "minItems": 1}
_VALUE = [_NUMBER_OR_TEXT, _COLUMN, {"type": "array", "items": _COLUMN, "minItems": 1}]
_FLAG = {"type": ["boolean", "string"]}
_FILE_KEYS: dict[str, dict[str, Any]] = {
    "file": {"type": "string"},
    "name": {"description": "A variable of a .mat file, or a field such as sys.A.", "type": "string"},
    "columns": {
        "description": "The columns to read, by name or from 1. For edges: two cells, and perhaps a weight.",
        "type": ["array", "string", "integer"],
        "items": {"type": ["string", "integer"]},
    },
    "header": {"description": "Whether the first row names the columns."} | _FLAG,
    "index": {"description": "Whether the first column only numbers the rows."} | _FLAG,
    "decimal": {"description": "The decimal mark.", "enum": ["point", "comma"]},
}
_FILE = {
    "description": "A .csv, .mtx, .npy or .mat file beside the spec.",
    "type": "object",
    "properties": _FILE_KEYS,
    "patternProperties": {f"^{any_case(key)}$": kind for key, kind in _FILE_KEYS.items()},
    "minProperties": 1,
    "additionalProperties": False,
}
_INTERVAL = {"type": "array", "items": _NUMBER_OR_TEXT, "minItems": 2, "maxItems": 2}
_BETWEEN = {
    "description": "A constant that is only known to lie in an interval.",
    "type": "object",
    "properties": {"between": _INTERVAL},
    "patternProperties": {"^[bB][eE][tT][wW][eE][eE][nN]$": _INTERVAL},
    "minProperties": 1,
    "maxProperties": 1,
    "additionalProperties": False,
}
_SIZES = {"description": "Vectors: name → size.", "type": "object", "additionalProperties": _NUMBER_OR_TEXT}
_NAMES = [{"type": "array", "items": {"anyOf": [{"type": ["string", "boolean"]}, _SIZES]}}, _SIZES]

# These have several forms. Their readers tell them apart, and can say more of a wrong one than Pydantic.
Value = Annotated[Any, WithJsonSchema({"oneOf": _VALUE})]
Parameter = Annotated[Any, WithJsonSchema({"oneOf": [*_VALUE, _FILE, _BETWEEN]})]
Ends = Annotated[Any, WithJsonSchema(_INTERVAL)]
Names = Annotated[Any, WithJsonSchema({"oneOf": _NAMES})]
Vector = dict[str, Value]
_LABELS = {"type": "object", "additionalProperties": _NUMBER_OR_TEXT, "minProperties": 1}
ModeValues = Annotated[Any, WithJsonSchema({"oneOf": [_COLUMN, _LABELS]})]
Flag = Annotated[Any, WithJsonSchema(_FLAG)]
_EDGES = {"type": ["array", "string"], "items": _COLUMN | {"minItems": 2, "maxItems": 3}}
_GRAPH = {
    "type": "object",
    "properties": {
        "grid": _INTERVAL,
        "edges": _EDGES,
        **_FILE_KEYS,
        "first": {"description": "The number of the file's first cell.", "enum": [0, 1]},
        "directions": {"description": "Whether the file lists each edge both ways.", "enum": ["one", "both"]},
        "parallel": {"description": "The weights of parallel edges add up.", "enum": ["add"]},
    },
    "minProperties": 1,
}
GraphData = Annotated[Any, WithJsonSchema({"anyOf": [{"enum": list(NAMED)}, {"type": "string"}, _GRAPH]})]
CellValues = Annotated[Any, WithJsonSchema({"oneOf": [_COLUMN, {"type": "string"}, _FILE]})]
# A set's keys are the user's names, so `set_forms.py` checks its form.
SetData = Annotated[Any, WithJsonSchema({"title": "set"})]

SET_SCHEMA = {
    "description": "A box, a list of inequalities that all hold, or a union.",
    "anyOf": [
        {
            "description": "A box: name → [low, high]. `.inf` is allowed, and a name left out is free.",
            "type": "object",
            "additionalProperties": {
                "anyOf": [
                    _NUMBER_OR_TEXT,
                    {"type": "object", "properties": {"values": {"oneOf": _VALUE}}, "maxProperties": 1},
                    {"type": "array", "items": {"oneOf": _VALUE}, "minItems": 2, "maxItems": 2},
                    {"type": "array", "items": _COLUMN | {"minItems": 2, "maxItems": 2}, "minItems": 2},
                ]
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
    rate: Scalar = Field(
        description="The mean number of events in a unit of time. It may depend on the state."
    )
    reset: Vector = Field(description="State → the amount added at an event. A state left out gets 0.")


class FlowSection(Section):
    drift: Vector = Field(description="State → its rate of change, in states, inputs and disturbances.")
    diffusion: list[Vector] = Field(
        [],
        description="State → expression, or vector → matrix. Each column of an entry is a Brownian motion.",
    )
    poisson: list[PoissonSection] = Field([], description="One entry for each Poisson process.")


class NormalSection(Section):
    mean: Value = Field(description="The mean.")
    std: Scalar | None = Field(None, description="The standard deviation, not the variance.")
    covariance: Value = Field(None, description="In place of `std`, the matrix of a correlated vector.")


class UniformSection(Section):
    low: Scalar = Field(description="The least value.")
    high: Scalar = Field(description="The greatest value.")


class ExponentialSection(Section):
    rate: Scalar = Field(description="One over the mean.")


class DiscreteSection(Section):
    values: Value = Field(description="The values that the noise can take.")
    probabilities: Value = Field(description="The chance of each value. They add up to exactly 1.")


class NoiseSection(Section):
    normal: NormalSection | None = Field(None, description="A normal distribution.")
    uniform: UniformSection | None = Field(None, description="A uniform distribution on an interval.")
    exponential: ExponentialSection | None = Field(None, description="An exponential distribution.")
    discrete: DiscreteSection | None = Field(None, description="One of finitely many numbers.")
    size: Scalar | None = Field(
        None, description="Makes the noise a vector of this many independent entries."
    )


class LinkSection(Section):
    loss: Scalar | None = Field(
        None, description="The chance that a value is lost. The last one then stands."
    )
    lost_with: Scalar | None = Field(None, description="Another of its kind, in whose packet it travels.")
    start: Value = Field(None, description="What stands until the first value has arrived.")


class ActuatorSection(LinkSection):
    delay: Scalar | None = Field(None, description="The input acts this many samples after it is computed.")


class SensorSection(LinkSection):
    reads: Value = Field(None, description="For a new name, the expression in the states that it reads.")
    error: Value = Field(None, description="The most that a reading is off by.")
    noise: NoiseSection | None = Field(None, description="Noise that is added afresh to each reading.")


class JumpSection(Section):
    map: Vector = Field(description="State → its new value, in states, inputs, disturbances and noise.")
    noise: dict[str, NoiseSection] = Field(
        {}, description="Name → one distribution. Each is drawn afresh and independently at every jump."
    )
    tau: Scalar | None = Field(None, description="The period that the map is for. It is only checked.")


class TimingSection(Section):
    tau: Scalar = Field(description="The sampling period.")
    q1: Scalar | None = Field(None, description="The fewest periods between two jumps, at least 1.")
    q2: Scalar | None = Field(None, description=f"The most periods between two jumps, at most {limits.GAP}.")


class SetsSection(Section):
    state: SetData = Field(None, description="The states of interest, all by default. See `leaving`.")
    initial: SetData = Field(description="Where a path may start. It must be bounded.")
    unsafe: SetData = Field(None, description="What a path must never reach.")
    safe: SetData = Field(None, description="What a path must stay strictly inside. All else is unsafe.")
    input: SetData = Field(None, description="The values that the inputs may take; any by default.")
    goal: SetData = Field(None, description="What a path must enter before the end. It stops there.")
    final: SetData = Field(None, description="Where a path must be at the end.")


class SwitchSection(Section):
    when: SetData = Field(None, description="Where the switch can fire; everywhere by default.")
    set: Vector = Field(description="Mode or state → its new value.")
    rate: Scalar | None = Field(None, description="It fires at this Poisson rate.")
    probability: Scalar | None = Field(None, description="It fires with this chance after each step.")
    free: Flag = Field(None, description="If true, it fires whenever the adversary likes.")


class CouplingSection(Section):
    mean: Scalar | None = Field(None, description="The weighted mean of this over a cell's neighbours.")
    sum: Scalar | None = Field(None, description="The weighted sum of this over a cell's neighbours.")


class NetworkSection(Section):
    cells: Scalar = Field(description="How many cells there are.")
    graph: GraphData = Field(description="ring, line, star, complete, {grid}, {edges} or {file}.")
    coupling: dict[str, CouplingSection] = Field(
        {}, description="Name → {mean} or {sum} of an expression in the states and in other.NAME."
    )
    parameters: dict[str, CellValues] = Field(
        {}, description="Name → a value for each cell: a list or a file."
    )


class HorizonSection(Section):
    steps: Scalar | None = Field(None, description="A number of steps. Periods and jumps count alike.")
    time: Scalar | None = Field(None, description="A length of time, rounded up to whole periods.")


class Forever(HorizonSection):
    """What the word `forever` is read as."""


def _horizon(value: Any) -> Any:
    return Forever.model_construct() if isinstance(value, str) and value.strip().lower() == FOREVER else value


class DegreesSection(Section):
    barrier: Scalar | None = Field(None, description="The barrier's degree, rounded up to be even.")
    controller: Scalar = Field(str(Degrees.controller), description="The controllers' degree.")


class TableSection(Section):
    axes: Value = Field(description="[low, high, cells] for each argument. Beyond an end it is as there.")
    values: Value = Field(description=f"The values that it takes, at most {limits.TABLE_VALUES}.")
    entries: Value = Field(
        description="For each cell a place in `values`, from 0, the last axis fastest. `n*k` is n times k."
    )


class ControllerSection(Section):
    tables: dict[str, TableSection] = Field(
        {}, description="Name → a function that is constant on each cell of a grid, for laws and updates."
    )
    memory: Vector = Field({}, description="Name → its value at the start.")
    update: Vector = Field({}, description="Memory → its next value, from the readings, memory and inputs.")
    flow: Vector = Field({}, description="Input → its law in the flow: an expression in the measured states.")
    jump: Vector = Field({}, description="Input → its law at a jump: an expression in the measured states.")
    tau: Scalar | None = Field(None, description="The period that it was designed for. It is only checked.")


class PreferencesSection(Section):
    set_point: Vector = Field({}, description="State → where a searched controller should hold it.")
    max_gain: Vector = Field({}, description="Input → the most that it may change for a unit of any state.")
    memory: Flag = Field(None, description="Whether it may have memory. By default, if formulas fall short.")
    table: Flag = Field(None, description="Whether it may be a table. By default, if formulas fall short.")
    schedule: Flag = Field(None, description="Whether it may follow a plan in time. By default, likewise.")


class CertificateSection(Section):
    barrier: Value = Field(description="B, a polynomial in the states.")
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
    states: Names = Field(description="The names of the states, or vectors with their sizes.")
    inputs: Names = Field([], description="The names of the inputs, or vectors with their sizes.")
    parameters: dict[str, Parameter] = Field(
        {}, description="Name → a constant, a column, a matrix by rows, a file, or {between: [low, high]}."
    )
    time: Scalar | None = Field(
        None, description="A name for the time since the start. With no flow it counts steps."
    )
    let: Vector = Field({}, description="Name → an expression that it stands for.")
    disturbances: dict[str, Ends] = Field(
        {}, description="Name → [low, high]. It may take any value in the interval at any instant."
    )
    wraps: dict[str, Ends] = Field(
        {}, description="State → [low, high], as for an angle. The two ends are one point."
    )
    modes: dict[str, ModeValues] = Field(
        {}, description="Discrete states: name → a list of numbers, or a mapping of labels to numbers."
    )
    switches: list[SwitchSection] = Field(
        [], description="What changes the modes. One with no `rate`, `probability` or `free` is forced."
    )
    network: NetworkSection | None = Field(None, description="Many coupled cells. The rest describes one.")
    sensors: dict[str, SensorSection] | None = Field(
        None, description="State, disturbance, mode or new name → its faults. Controllers see only these."
    )
    actuators: dict[str, ActuatorSection] = Field(
        {}, description="Input → its delay, and its chance of loss."
    )
    flow: FlowSection | None = Field(None, description="How the state moves in continuous time.")
    jump: JumpSection | None = Field(
        None, description="How the state changes at a jump, which takes no time."
    )
    timing: TimingSection | None = Field(
        None,
        description="{tau, q1, q2} for a flow with jumps; {tau} for a flow with held inputs and no jump.",
    )
    sets: SetsSection = Field(
        description="The initial set, the unsafe or safe set, and the state and input sets."
    )
    leaving: Leaving = Field(
        Leaving.ALLOWED, description="A path that leaves the state set goes on, fails, or stops and is safe."
    )
    feedback: Feedback = Field(
        Feedback.HELD, description="Whether a flow input is held for a period, or follows the state."
    )
    horizon: Annotated[HorizonSection, BeforeValidator(_horizon)] = Field(
        description="For how long the system must stay safe: {steps}, {time} or `forever`."
    )
    family: Family | None = Field(None, description="The kind of proof; the search chooses by default.")
    preferences: PreferencesSection | None = Field(
        None, description="What a searched controller should be like."
    )
    degrees: DegreesSection | None = Field(None, description="The degrees of the polynomials searched for.")
    shape: Shape = Field(
        Shape.AUTO,
        description="One barrier, one that varies with the counter or time, or the first that serves.",
    )
    controller: ControllerSection | None = Field(
        None, description="Laws to use as given. A box of inputs clips them; the others are searched for."
    )
    certificate: CertificateSection | None = Field(None, description="Your own certificate, for `verify`.")
