"""Seeded random networks of two or three cells, which have one state and only jump."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.soundness.grid import Network, Sets
from benchmarks.soundness.grid.system import Array, Control, Interval, no_input
from benchmarks.soundness.one_state import CONTROLS, Case, Draw, scaled

# The range of the most that a cell takes over from its neighbours in a step.
STRENGTHS = {"weak": (0.02, 0.1), "strong": (0.3, 0.6)}
# By the noise. One rare kick fails a cell, and a bound can then be so tight that an uncounted cell shows.
RISKS = {"smooth": (1e-7, 0.03), "kicks": (1e-4, 0.1)}
CLASSES = tuple(product(RISKS, (2, 3), STRENGTHS, ("sum", "mean")))
# By their text, in the cell's own y and its neighbour's z.
TERMS: dict[str, Callable[[Array, Array], Array]] = {
    "z": lambda y, z: z,
    "z - y": lambda y, z: z - y,
    "z^2": lambda y, z: z**2,
    "abs(z)": lambda y, z: abs(z),
}
# Cells → each graph as the spec has it, and as its edges with their weights.
GRAPHS = {
    2: (("line", [(1, 2, 1)]), ({"edges": [[1, 2, 3]]}, [(1, 2, 3)])),
    3: (
        ("line", [(1, 2, 1), (2, 3, 1)]),
        ("star", [(1, 2, 1), (1, 3, 1)]),
        ("ring", [(1, 2, 1), (2, 3, 1), (3, 1, 1)]),
        ({"edges": [[1, 2, 0.5], [2, 3, 2]]}, [(1, 2, 0.5), (2, 3, 2)]),
    ),
}


@dataclass(frozen=True)
class NetworkCase(Case):
    def under(self, flow_input: Control, jump_input: Control) -> Network:
        return replace(self.system, control=jump_input)


def network(seed: int) -> Case:
    return scaled(NetworkDraw, seed)


class NetworkDraw(Draw):
    """A cell keeps little of its own state, since a bound is then tight and the neighbours matter."""

    def __init__(self, seed: int, level: float) -> None:
        super().__init__(seed, level)
        self.spec["name"] = f"network-{seed}"
        self.kind = "jump"
        self.control = CONTROLS[seed % len(CONTROLS)]
        self.noises, self.cells, self.strength, self.total = CLASSES[seed % len(CLASSES)]

    def risks(self) -> Interval:
        low, high = RISKS[self.noises]
        return max(low, super().risks()[0]), high

    def case(self) -> Case:
        sets = self.sets()
        term = self.random.choice(list(TERMS) if self.strength == "weak" else ["z", "z", "z - y"])
        weights = self.weights(term)
        strength = self.number(*STRENGTHS[self.strength])
        gain = round(strength * self.unit / weights.sum(axis=1).max(), 4)
        keep = self.number(0, 0.3) + strength * (term == "z - y")
        own = self.change((keep, 1, 0, 0), (self.gain(0.1, 0.3), 0, 1, 0))
        rests = self.rests()
        written, noise = self.noise()
        self.spec["jump"] = {"map": {"x": f"rest + {str(own) or 0} + {gain}*c + w"}, "noise": {"w": written}}
        self.spec["horizon"] = {"steps": self.random.randint(5, 20)}

        def step(states: list[Array], inputs: list[Array]) -> list[Array]:
            y = [(x - self.centre) / self.unit for x in states]
            felt = [
                sum(w * TERMS[term](y[i], y[j]) for j, w in enumerate(row) if w)
                for i, row in enumerate(weights)
            ]
            return [r + own(x, u) + gain * c for r, x, u, c in zip(rests, states, inputs, felt, strict=True)]

        control = no_input if self.control == "none" else self.law("jump")
        system = Network(self.cells, sets, step, noise, self.spec["horizon"]["steps"], control)
        return NetworkCase(self.kind, self.control, self.spec, system)

    def noise(self) -> tuple[dict[str, Any], Any]:
        if self.noises == "kicks":
            chance = float(f"{0.01 * self.level**4:.2g}")
            values = [round(value * self.unit, 6) for value in (-0.02, 0.02, self.number(1.15, 1.25))]
            written = {"values": values, "probabilities": ["1/2", f"1/2 - {chance}", chance]}
            return {"discrete": written}, stats.rv_discrete(values=(values, [0.5, 0.5 - chance, chance]))
        size = round(self.level * self.unit, 4)
        normal = {"normal": {"mean": 0, "std": size}}, stats.norm(0, size)
        uniform = {"uniform": {"low": -size, "high": size}}, stats.uniform(-size, 2 * size)
        return self.random.choice([normal, normal, normal, uniform])

    def sets(self) -> Sets:
        """A cell fails on both sides: in the unsafe set, or below by leaving the state set."""
        above, below = self.interval(1, math.inf), self.interval(-math.inf, -self.number(1, 1.2))
        sets = Sets(self.interval(-self.maybe(0.05, 0.3), self.maybe(0.05, 0.3)), (below, above))
        if self.random.random() < 0.3:
            sets = replace(sets, unsafe=(above,), state=(below[1], math.inf), leaving="unsafe")
        return self.written(sets)

    def weights(self, term: str) -> Array:
        """Draw the graph, and put it in the spec. Each row has the weights of a cell's neighbours."""
        graph, edges = self.random.choice(GRAPHS[self.cells])
        text = term.replace("y", self.y).replace("z", self.y.replace("x", "other.x"))
        self.spec["network"] = {"cells": self.cells, "graph": graph, "coupling": {"c": {self.total: text}}}
        weights = np.zeros((self.cells, self.cells))
        for one, other, weight in edges:
            weights[one - 1, other - 1] = weights[other - 1, one - 1] = weight
        return weights / weights.sum(axis=1, keepdims=True) if self.total == "mean" else weights

    def rests(self) -> list[float]:
        """Where each cell would rest alone. In some networks that is a parameter of the cells."""
        if self.random.random() < 0.6:
            self.spec["parameters"] = {"rest": self.centre}
            return [self.centre] * self.cells
        rests = [round(self.centre + self.unit * self.number(0, 0.1), 6) for _ in range(self.cells)]
        self.spec["network"]["parameters"] = {"rest": rests}
        return rests
