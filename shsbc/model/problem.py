"""A safety problem: the system, its sets, the horizon, and the user's choices."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, TypeVar

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.calls import Calls, reached
from shsbc.model.controller import Controller
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.frozen import Frozen
from shsbc.model.network import Network
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, Variables, substitute, used
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sampling import Actuator, Link, Memory
from shsbc.model.sets import Set
from shsbc.model.switches import Mode, Switch
from shsbc.model.uncertainty import Disturbance, Sensor

Value = TypeVar("Value")


class Leaving(StrEnum):
    """What it means when a path leaves the state set."""

    ALLOWED = "allowed"
    UNSAFE = "unsafe"
    STOP = "stop"


class Feedback(StrEnum):
    HELD = "held"
    CONTINUOUS = "continuous"


class Shape(StrEnum):
    """Whether one barrier serves at all times, or it varies with the counter or with time."""

    SINGLE = "single"
    VARYING = "varying"
    AUTO = "auto"


class Family(StrEnum):
    """The kind of proof."""

    POLYNOMIAL = "polynomial"
    EXPONENTIAL = "exponential"
    TUBE = "tube"
    MESH = "mesh"
    AUTO = "auto"


@dataclass(frozen=True)
class Timing:
    """The sampling period and, if the system also jumps, the least and most periods between jumps."""

    tau: Rational
    q1: int | None = None
    q2: int | None = None


@dataclass(frozen=True)
class Horizon:
    """Exactly one is given. `steps` counts periods and jumps alike."""

    steps: int | None = None
    time: Rational | None = None
    forever: bool = False


@dataclass(frozen=True)
class Sets:
    """A path succeeds on entering `goal`. At the end it fails if it has not, or is not in `final`."""

    state: Set
    initial: Set
    unsafe: Set
    input: Set | None = None
    goal: Set | None = None
    final: Set | None = None


@dataclass(frozen=True)
class Degrees:
    """`fixed` says that the user gave the barrier's degree."""

    barrier: int = 4
    controller: int = 1
    fixed: bool = False


@dataclass(frozen=True)
class Preferences(Frozen):
    """What a searched controller should be like. No proof depends on them.

    Attributes:
        set_point: State → where to hold it.
        max_gain: Input → the most that it may change for a unit of any state.
        memory, table, schedule: Whether it may be of that kind. With None, only if formulas fall short.
    """

    set_point: Mapping[int, Rational] = field(default_factory=dict)
    max_gain: Mapping[int, Rational] = field(default_factory=dict)
    memory: bool | None = None
    table: bool | None = None
    schedule: bool | None = None


@dataclass(frozen=True)
class Stated:
    """The paper's six constants. Those of a missing flow or jump are neutral.

    B ≤ α at the start, B ≥ η on failure, LB ≤ −κ1 B + γ1, and E B(f2) ≤ κ2 B + γ2.
    """

    alpha: Rational
    eta: Rational
    kappa1: Rational = ZERO
    gamma1: Rational = ZERO
    kappa2: Rational = ONE
    gamma2: Rational = ZERO


@dataclass(frozen=True, kw_only=True)
class Claim(Stated):
    """The user's own certificate, not yet checked."""

    barrier: Polynomial
    region: Set


@dataclass(frozen=True)
class Problem(Frozen):
    """A flow-only or jump-only system is the hybrid system with a part missing.

    `controller` holds the laws that the user gave, already clipped to a box of inputs. In a law, a state
    stands for its reading. `sensors` is by the variable that stands for the reading; without it, every state
    is read exactly. Of the modes, controllers see only `seen_modes`. With a `network`, all else describes one
    cell.

    `time` is the state that holds the time, which follows the plant's own. It starts at 0, is read exactly,
    and rises by 1 in a unit of time, or with no flow in a step. A set may hold calls of it alone.

    `memory` is by state, and `actuators` by input. Only `product.lowered` gives `resets`, which are the
    states' new values at each sample of a flow.

    A state that `wraps` is always within that range, whose upper end is the same point as its lower one.
    `product.lowered` does away with that, and gives the `edges` that no path is ever beyond.
    """

    name: str
    variables: Variables
    flow: Flow | None
    jump: Jump | None
    timing: Timing | None
    sets: Sets
    horizon: Horizon
    leaving: Leaving = Leaving.ALLOWED
    feedback: Feedback = Feedback.HELD
    degrees: Degrees = Degrees()
    shape: Shape = Shape.AUTO
    controller: Controller = field(default_factory=Controller)
    claim: Claim | None = None
    preferences: Preferences = field(default_factory=Preferences)
    family: Family | None = None
    calls: Calls = field(default_factory=dict)
    disturbances: Mapping[int, Disturbance] = field(default_factory=dict)
    sensors: Mapping[int, Sensor] | None = None
    modes: Mapping[int, Mode] = field(default_factory=dict)
    switches: tuple[Switch, ...] = ()
    seen_modes: tuple[int, ...] = ()
    network: Network | None = None
    time: int | None = None
    memory: Mapping[int, Memory] = field(default_factory=dict)
    actuators: Mapping[int, Actuator] = field(default_factory=dict)
    resets: Mapping[int, Polynomial] | None = None
    wraps: Mapping[int, Interval] = field(default_factory=dict)
    edges: Mapping[int, Interval] = field(default_factory=dict)

    def reached(self, *polynomials: Polynomial) -> set[int]:
        """The variables that the polynomials depend on: their own, calls included, and those in the calls."""
        return reached(self.calls, *polynomials)

    @cached_property
    def _memory(self) -> dict[str, Any]:
        return {}

    def remembered(self, key: str, work_out: Callable[[], Value]) -> Value:
        """What a higher layer derives from the problem alone, worked out once. A copy starts afresh."""
        if key not in self._memory:
            self._memory[key] = work_out()
        return self._memory[key]

    @property
    def plant_states(self) -> range:
        """Those that the spec lists under `states`."""
        return range(
            min(self.kept_states, default=len(self.variables.states)) if self.time is None else self.time
        )

    @cached_property
    def kept_states(self) -> tuple[int, ...]:
        """Those that only a sample changes: the memory, the last readings, and the inputs on their way."""
        last = (own.last for own in (self.sensors or {}).values() if own.last is not None)
        return tuple(
            sorted([*self.memory, *last, *(i for own in self.actuators.values() for i in own.states)])
        )

    @cached_property
    def links(self) -> tuple[Link, ...]:
        ends: list[Sensor | Actuator] = [*(self.sensors or {}).values(), *self.actuators.values()]
        return tuple(dict.fromkeys(own.link for own in ends if own.link))

    @property
    def is_sampled(self) -> bool:
        """Whether something happens at the start of each period of the flow."""
        return self.flow is not None and bool(self.held_inputs or self.kept_states)

    @property
    def duration(self) -> Rational | None:
        """The most that `time` can be, or None if the horizon has no end."""
        if self.horizon.forever:
            return None
        return (self.period or ONE) * (self.periods or self.steps)

    @property
    def switching(self) -> bool:
        return bool(self.modes or self.switches)

    @property
    def measured(self) -> tuple[int, ...]:
        """What a controller may see, but for the modes: states, memory, disturbances and named readings."""
        if self.sensors is not None:
            return tuple(sorted(self.sensors))
        return (*self.plant_states, *([] if self.time is None else [self.time]), *self.memory)

    @property
    def readings(self) -> dict[int, Polynomial]:
        """Each measured variable → what is read + error + noise, or the last reading if that is lost."""
        variable = self.variables.variable
        found = {i: variable(i) for i in self.measured}
        for i, sensor in (self.sensors or {}).items():
            faults = (variable(j) for j in (sensor.error, sensor.noise) if j is not None)
            found[i] = sum(faults, found[i] if sensor.reads is None else sensor.reads)
            if sensor.link is not None and sensor.last is not None:
                found[i] = variable(sensor.last) + variable(sensor.link.arrived) * (
                    found[i] - variable(sensor.last)
                )
        return found

    @property
    def noise_laws(self) -> dict[int, Noise]:
        """Those of the jump's noise, of the sensors', and of whether a value arrives."""
        sensors = (self.sensors or {}).values()
        read = {sensor.noise: sensor.law for sensor in sensors if sensor.noise is not None and sensor.law}
        return {
            **(self.jump.noise if self.jump else {}),
            **read,
            **{own.arrived: own.law for own in self.links},
        }

    @cached_property
    def flow_inputs(self) -> tuple[int, ...]:
        """The inputs that the flow depends on, or that a sample of it does."""
        return self._inputs_in((*self.flow.polynomials, *self._at_samples) if self.flow else ())

    @cached_property
    def jump_inputs(self) -> tuple[int, ...]:
        """The inputs that the jump depends on. With no flow it is a sample too."""
        return self._inputs_in(
            (*self.jump.map, *(() if self.flow else self._at_samples)) if self.jump else ()
        )

    @property
    def _at_samples(self) -> tuple[Polynomial, ...]:
        return (*(own.update for own in self.memory.values()), *map(self.variables.variable, self.actuators))

    def _inputs_in(self, polynomials: tuple[Polynomial, ...]) -> tuple[int, ...]:
        return tuple(sorted(self.reached(*polynomials).intersection(self.variables.input_indices)))

    def is_closed_by(self, controller: Controller) -> bool:
        """Whether the controller has a law for each input that the flow or the jump uses."""
        return {*self.flow_inputs} <= controller.flow.keys() and {*self.jump_inputs} <= controller.jump.keys()

    @property
    def held_inputs(self) -> tuple[int, ...]:
        """The inputs that are read at a sample and then held for the period."""
        return self.flow_inputs if self.feedback is Feedback.HELD else ()

    def input_limits(self, driven: Collection[int]) -> list[list[Polynomial]]:
        """For each cell of the input set, the inequalities that bind a controller of these inputs.

        Another input counts as 0 where the cell ties it to others, and is of no concern otherwise.
        """
        found = []
        for cell in self.sets.input.cells if self.sets.input else ():
            idle = {i: cell.ring.constant(0) for i in used(*cell.cuts) if i not in driven}
            found.append([substitute(g, idle) for g in cell.inequalities if used(g) <= {*driven, *idle}])
        return found

    @property
    def gaps(self) -> tuple[int, int] | None:
        """(q1, q2), if the system both flows and jumps."""
        if self.timing is None or self.timing.q1 is None or self.timing.q2 is None:
            return None
        return self.timing.q1, self.timing.q2

    @property
    def period(self) -> Rational:
        """τ. A flow with no timing is one period as long as the horizon, or 1 if that has no end.

        Without a flow it is 0.
        """
        if self.timing is not None:
            return self.timing.tau
        return ONE if self.horizon.forever and self.flow else self.horizon.time or ZERO

    @property
    def periods(self) -> int | None:
        """N, the whole periods that cover a horizon in time. None for a horizon in steps."""
        if self.horizon.forever:
            raise InputError("this step needs a horizon with an end, and the spec has `horizon: forever`.")
        return None if self.horizon.time is None else int((self.horizon.time / self.period).ceil())

    @property
    def steps(self) -> int:
        """T, the most periods and jumps that fit in the horizon. A jump at its very end counts."""
        if self.periods is None:
            return self.horizon.steps or 0
        return self.periods + (self.periods // self.gaps[0] if self.gaps else 0)

    @property
    def fewest_steps(self) -> int:
        """The fewest periods and jumps that the horizon can hold. A jump that is due at its end counts."""
        if self.periods is None:
            return self.steps
        return self.periods + (self.periods // self.gaps[1] if self.gaps else 0)
