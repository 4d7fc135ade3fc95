"""The switching surfaces of a flow: where an `if` or a `sign` makes it jump."""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.model.calls import STEPPED, Call, reached
from shsbc.model.controller import Laws
from shsbc.model.dynamics import Flow
from shsbc.model.polynomial import Polynomial
from shsbc.simulate.system.functions import Plant


@dataclass(frozen=True)
class Surface:
    """The calls whose first argument is a multiple of `lead`.

    Attributes:
        calls: Call → the sign of that multiple.
        tie: The share of the time that a path counts as below it, while nothing moves it off the surface.
        abrupt: Whether the noise or a rate jumps there, and not the drift alone.
    """

    lead: Polynomial
    calls: dict[int, float]
    tie: float
    abrupt: bool


def surfaces_of(flow: Flow, plant: Plant, followed: Laws) -> list[Surface]:
    """Those that a path can cross as it flows. `followed` are the continuous laws."""

    def needs(*polynomials: Polynomial) -> set[int]:
        found = reached(plant.calls, *polynomials)
        return found | reached(plant.calls, *(law.polynomial for i, law in followed.items() if i in found))

    moving = {*plant.variables.state_indices} - plant.modes - plant.kept
    others = needs(*(entry for column in flow.diffusion for entry in column), *(e.rate for e in flow.poisson))
    groups: dict[str, dict[int, Call]] = {}
    for i in sorted((needs(*flow.drift) | others) & plant.calls.keys()):
        call = plant.calls[i]
        if call.function in STEPPED and not needs(lead := call.arguments[0]).isdisjoint(moving):
            groups.setdefault(repr(lead / lead.leading_coefficient()), {})[i] = call
    return [_surface(group, not others.isdisjoint(group)) for group in groups.values()]


def _surface(group: dict[int, Call], abrupt: bool) -> Surface:
    first = next(iter(group.values()))
    lead, tie = first.arguments[0], 0.5 if first.function == "sign" else 0.0
    ratios = {
        i: call.arguments[0].leading_coefficient() / lead.leading_coefficient() for i, call in group.items()
    }
    return Surface(lead, {i: 1.0 if ratio > 0 else -1.0 for i, ratio in ratios.items()}, tie, abrupt)
