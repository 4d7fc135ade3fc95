"""Seeded random one-state systems, each both as a spec and as callables for the grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from random import Random
from typing import Any, Protocol

import numpy as np
from scipy import stats

from benchmarks.soundness.grid import Event, Flow, Jump, Sets, Solvable, System, Timing, rough_risk
from benchmarks.soundness.grid.system import Array, Control, Interval

KINDS = ("jump", "flow", "sampled", "hybrid", "continuous hybrid")
CONTROLS = ("none", "given", "searched")
# Seeds go through the classes in turn, so any run of this many has one of each.
CLASSES = tuple((kind, control) for control, kind in product(CONTROLS, KINDS))
# The noise is scaled to a risk whose logarithm is drawn evenly from this range.
RISKS = (1e-13, 0.05)
# Under bounded noise alone, a smaller risk is a hair's breadth from none.
BOUNDED_RISKS = (1e-5, 0.05)
# The noise levels that are tried, as parts of the distance to the unsafe set, and the halvings of that range.
LEVELS = (0.01, 2.0)
HALVINGS = 8
# A searched controller is not known when the noise is scaled. One of this gain stands in for it.
STAND_IN_GAIN = 3.0


@dataclass(frozen=True)
class Case:
    kind: str
    control: str
    spec: dict[str, Any]
    system: Solvable

    def under(self, flow_input: Control, jump_input: Control) -> Solvable:
        """The system with other controllers."""
        return controlled(self.system, flow_input, jump_input)


def controlled(system: System, flow_input: Control, jump_input: Control) -> System:
    flows = tuple(replace(flow, control=flow_input) for flow in system.flows)
    jumps = tuple(replace(jump, control=jump_input) for jump in system.jumps)
    return replace(system, flows=flows, jumps=jumps)


class Drawn(Protocol):
    def case(self) -> Case: ...

    def risks(self) -> Interval:
        """The range of the risk to aim at. It is asked for after `case`."""


def one_state(seed: int) -> Case:
    return scaled(Draw, seed)


def aimed(seed: int, risks: Interval) -> float:
    return math.exp(Random(f"risk {seed}").uniform(*map(math.log, risks)))


def scaled(draw: Callable[[int, float], Drawn], seed: int) -> Case:
    """The seed's system, with its noise scaled to a random risk."""
    first = draw(seed, 1)
    first.case()
    aim = aimed(seed, first.risks())
    low, high = LEVELS
    for _ in range(HALVINGS):
        level = math.sqrt(low * high)
        low, high = (level, high) if rough_risk(draw(seed, level).case().system) < aim else (low, level)
    return draw(seed, high).case()


def _short(number: float) -> float:
    return float(f"{number:.3g}")


@dataclass(frozen=True)
class _Polynomial:
    """A sum of terms c y^i u^j w^k, given as (c, i, j, k), where y = (x − centre) / unit."""

    centre: float
    unit: float
    terms: tuple[tuple[float, int, int, int], ...]

    def __call__(self, x: Array, u: Array | float = 0.0, w: Array | float = 0.0) -> Array | float:
        y = (x - self.centre) / self.unit
        return sum(c * y**i * (u if j else 1) ** j * (w if k else 1) ** k for c, i, j, k in self.terms)

    def __str__(self) -> str:
        names = (f"((x - ({self.centre}))/{self.unit})", "u", "w")
        return " + ".join(
            "*".join([f"({c})", *(f"{name}^{n}" for name, n in zip(names, powers, strict=True) if n)])
            for c, *powers in self.terms
        )


class Draw:
    """One system, in units where it rests near 0 and is unsafe from 1. `level` only scales its noise."""

    # The range of the rate at which a flow returns to rest, and of the share that a lone jump keeps.
    pull = (0.1, 1.5)
    keep = (0.3, 0.95)
    # A flow has one of these counts of Poisson events.
    events: tuple[int, ...] = (0, 0, 1, 2)

    def __init__(self, seed: int, level: float) -> None:
        self.random = Random(seed)
        self.level = level
        self.kind, self.control = CLASSES[seed % len(CLASSES)]
        self.centre = self.random.choice([0.0, 0.0, -3.0, 20.0])
        self.unit = self.random.choice([1.0, 1.0, 0.25, 8.0])
        self.limit = self.number(0.2, 0.8)
        # The side of the unsafe set, once `sets` has drawn it.
        self.towards = 1
        self.y = f"((x - ({self.centre}))/{self.unit})"
        self.spec: dict[str, Any] = {"name": f"one-state-{seed}", "states": ["x"]}

    def case(self) -> Case:
        sets = self.sets()
        flows = () if self.kind == "jump" else (self.flow(),)
        jumps = () if self.kind in ("flow", "sampled") else (self.jump(),)
        timing = self.timing()
        horizon = self.horizon(timing)
        self.spec["horizon"] = "forever" if "forever" in horizon else horizon
        return Case(self.kind, self.control, self.spec, System(sets, flows, jumps, timing, **horizon))

    def risks(self) -> Interval:
        bounded = "flow" not in self.spec and "uniform" in self.spec["jump"]["noise"]["w"]
        return BOUNDED_RISKS if bounded else RISKS

    def number(self, low: float, high: float) -> float:
        return round(self.random.uniform(low, high), 2)

    def maybe(self, low: float, high: float) -> float:
        return self.random.choice([0.0, self.number(low, high)])

    def gain(self, low: float, high: float) -> float:
        """A coefficient of the input."""
        return 0.0 if self.control == "none" else self.number(low, high)

    def change(self, *terms: tuple[float, int, int, int]) -> _Polynomial:
        """A change of the state, in the spec's units."""
        scaled = tuple((_short(c * self.unit), i, j, k) for c, i, j, k in terms if c)
        return _Polynomial(self.centre, self.unit, scaled)

    def interval(self, low: float, high: float) -> Interval:
        return round(self.centre + self.unit * low, 6), round(self.centre + self.unit * high, 6)

    def facing(self, low: float, high: float) -> Interval:
        """An interval, mirrored if the unsafe set lies below."""
        return self.interval(low, high) if self.towards > 0 else self.interval(-high, -low)

    def sets(self) -> Sets:
        above, below, band = (1, math.inf), (-math.inf, -self.number(0.9, 1.2)), (1, self.number(1.05, 1.3))
        choices: list[list[Interval]] = [[above], [below, above], [band], [below]]
        unsafe = self.random.choice(choices)
        self.towards = 1 if unsafe[-1][0] > 0 else -1
        sets = Sets(
            initial=self.interval(-self.maybe(0.05, 0.3), self.maybe(0.05, 0.3)),
            unsafe=tuple(self.interval(*each) for each in unsafe),
            state=self.interval(-self.number(1.2, 1.5), self.number(1.3, 1.5)),
            leaving=self.random.choice(["allowed", "unsafe", "stop"]),
            window=self.interval(-2, 2),
        )
        return self.written(sets)

    def written(self, sets: Sets) -> Sets:
        """Put the sets in the spec."""
        self.spec["leaving"] = sets.leaving
        named = {"state": sets.state, "initial": sets.initial, "goal": sets.goal, "final": sets.final}
        self.spec["sets"] = {name: box(interval) for name, interval in named.items() if interval}
        if sets.unsafe:
            self.spec["sets"]["unsafe"] = {"any": list(map(box, sets.unsafe))}
        if self.control != "none":
            self.spec["inputs"] = ["u"]
            self.spec["sets"]["input"] = {"u": [-self.limit, self.limit]}
        return sets

    def law(self, part: str) -> Control:
        gain = self.number(0.3, 1.5) if self.control == "given" else STAND_IN_GAIN
        law = _Polynomial(self.centre, self.unit, ((-gain, 1, 0, 0),))
        if self.control == "given":
            self.spec.setdefault("controller", {})[part] = {"u": str(law)}
        return lambda x: np.clip(law(x), -self.limit, self.limit)

    def flow(self) -> Flow:
        drift = self.change(
            (self.maybe(-0.1, 0.1), 0, 0, 0),
            (-self.number(*self.pull), 1, 0, 0),
            (self.maybe(-0.3, 0.3), 2, 0, 0),
            (-self.maybe(0.1, 0.6), 3, 0, 0),
            (self.gain(0.5, 1.5), 0, 1, 0),
        )
        diffusions = [self.change((self.level, 0, 0, 0), (self.level * self.maybe(-0.25, 0.25), 1, 0, 0))]
        if self.random.random() < 0.25:
            power = (0, 1) if self.control == "given" else (1, 0)
            diffusions.append(self.change((self.level * self.number(0.2, 0.5), *power, 0)))
        events = [self.event() for _ in range(self.random.choice(self.events))]
        self.spec["flow"] = {"drift": {"x": str(drift)}, "diffusion": [{"x": str(d)} for d in diffusions]}
        if events:
            self.spec["flow"]["poisson"] = [{"rate": r, "reset": {"x": str(reset)}} for r, reset in events]
        held = self.control != "none" and self.kind in ("sampled", "hybrid")
        if self.control != "none" and not held:
            self.spec["feedback"] = "continuous"
        poisson = tuple(Event(_Polynomial(0, 1, ((rate, 0, 0, 0),)), reset) for rate, reset in events)
        return Flow(drift, tuple(diffusions), poisson, self.law("flow"), held)

    def event(self) -> tuple[float, _Polynomial]:
        size = self.level * self.number(0.3, 1) * self.random.choice([-1, 1])
        return self.number(0.2, 2), self.change((size, 0, 0, 0), (size * self.maybe(-0.3, 0.3), 1, 0, 0))

    def jump(self) -> Jump:
        written, noise = self.noise()
        change = self.change(
            (self.number(*(self.keep if self.kind == "jump" else (0.3, 1.1))), 1, 0, 0),
            (self.maybe(-0.1, 0.1), 2, 0, 0),
            (self.gain(0.1, 0.4), 0, 1, 0),
            # A one-sided noise must point at the unsafe set, or there is no risk.
            (self.towards * self.level * self.number(0.3, 0.8), 0, 0, 1),
            (self.level * self.maybe(-0.1, 0.1), 1, 0, 1),
        )
        new = replace(change, terms=((self.centre, 0, 0, 0), *change.terms))
        self.spec["jump"] = {"map": {"x": str(new)}, "noise": {"w": written}}
        return Jump(new, noise, self.law("jump"))

    def noise(self) -> tuple[dict[str, Any], Any]:
        mean, std, low, high = self.maybe(-0.3, 0.3), self.number(0.7, 1.3), -1.5, self.number(1, 2)
        rate = self.number(1.5, 3)
        normal = {"normal": {"mean": mean, "std": std}}, stats.norm(mean, std)
        uniform = {"uniform": {"low": low, "high": high}}, stats.uniform(low, high - low)
        exponential = {"exponential": {"rate": rate}}, stats.expon(scale=1 / rate)
        return self.random.choice([normal, normal, uniform, exponential])

    def timing(self) -> Timing | None:
        if self.kind in ("jump", "flow"):
            return None
        tau, q1 = self.random.choice([0.05, 0.1, 0.2]), self.random.randint(1, 3)
        timing = Timing(tau, q1, q1 + self.random.randint(0, 4))
        counter = {} if self.kind == "sampled" else {"q1": timing.q1, "q2": timing.q2}
        self.spec["timing"] = {"tau": tau, **counter}
        return timing

    def horizon(self, timing: Timing | None) -> dict[str, Any]:
        if self.kind == "jump" or (timing and self.random.random() < 0.5):
            return {"steps": self.random.randint(5, 60)}
        return {"time": self.number(0.5, 5)}


def box(interval: Interval) -> dict[str, Any]:
    """JSON has no infinite number."""
    return {"x": [edge if math.isfinite(edge) else str(edge) for edge in interval]}
