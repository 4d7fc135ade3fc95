"""Seeded random two-state specs, noisy enough for a simulation to see their risk."""

from __future__ import annotations

import math
from random import Random
from typing import Any

from benchmarks.soundness.one_state import CLASSES

# The unsafe set lies about this many deviations from rest.
MARGINS = (2.6, 3.6)
UNSAFE_SETS = (
    ["x^2 + y^2 >= 1"],
    {"x": [1, "inf"]},
    ["x + y >= 1.3"],
    {"any": [{"x": ["-inf", -1]}, {"y": [1, "inf"]}]},
)


def two_states(seed: int) -> dict[str, Any]:
    random = Random(f"two states {seed}")
    kind, control = CLASSES[seed % len(CLASSES)]
    deviation = 1 / random.uniform(*MARGINS)
    push = "" if control == "none" else " + 0.3*u"
    spec: dict[str, Any] = {
        "name": f"two-states-{seed}",
        "states": ["x", "y"],
        "sets": {
            "state": {"x": [-1.4, 1.4], "y": [-1.4, 1.4]},
            "initial": random.choice([{"x": [-0.1, 0.2], "y": [-0.1, 0.1]}, ["x^2 + y^2 <= 0.04"]]),
            "unsafe": random.choice(UNSAFE_SETS),
        },
        "leaving": random.choice(["allowed", "unsafe", "stop"]),
        "horizon": {"time": 2} if kind == "flow" else {"steps": random.randint(8, 20)},
    }
    if kind != "jump":
        spec["flow"] = _flow(random, deviation, push)
    if kind not in ("flow", "sampled"):
        spec["jump"] = _jump(random, deviation, push)
    if kind not in ("flow", "jump"):
        spec["timing"] = {"tau": 0.1} | ({} if kind == "sampled" else {"q1": 2, "q2": random.randint(2, 4)})
    if control != "none":
        spec["inputs"] = ["u"]
        spec["sets"]["input"] = {"u": [-1, 1]}
        if kind in ("flow", "continuous hybrid"):
            spec["feedback"] = "continuous"
    if control == "given":
        law = {"u": f"{random.uniform(-0.3, 0):.2f}*x + {random.uniform(-0.4, -0.1):.2f}*y"}
        spec["controller"] = {part: law for part in ("flow", "jump") if part in spec}
    return spec


def _flow(random: Random, deviation: float, push: str) -> dict[str, Any]:
    """A damped rotation, whose states settle at about the given deviation."""
    damping, turn, cubic = random.uniform(0.5, 1.5), random.uniform(-1, 1), random.choice([0, 0.3])
    noise = round(deviation * math.sqrt(2 * damping), 2)
    return {
        "drift": {
            "x": f"{-damping:.2f}*x + {turn:.2f}*y - {cubic}*x^3",
            "y": f"{-turn:.2f}*x - {damping:.2f}*y{push}",
        },
        "diffusion": [{"x": noise, "y": round(noise * random.uniform(-0.3, 0.3), 2)}, {"y": noise}],
        "poisson": random.choice([[], [{"rate": 0.5, "reset": {"x": 0.1, "y": "-0.2*y"}}]]),
    }


def _jump(random: Random, deviation: float, push: str) -> dict[str, Any]:
    keep, turn = random.uniform(0.4, 0.8), random.uniform(-0.3, 0.3)
    noise = deviation * math.sqrt(1 - keep**2 - turn**2)
    return {
        "map": {
            "x": f"{keep:.2f}*x + {turn:.2f}*y + {noise:.2f}*v",
            "y": f"{-turn:.2f}*x + {keep:.2f}*y + {noise:.2f}*w{push}",
        },
        "noise": {"v": {"normal": {"mean": 0, "std": 1}}, "w": {"uniform": {"low": -1.7, "high": 1.7}}},
    }
