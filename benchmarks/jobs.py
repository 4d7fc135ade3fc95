"""The shipped problems beyond regulation: transients, controllers with memory, and steering."""

from __future__ import annotations

from collections.abc import Mapping

from benchmarks.large import COLUMNS, row
from benchmarks.measure import SPECS, Table

# By problem: the target, and the seconds in which it must be proven.
TRANSIENTS = {
    "transients/cold-start": (1e-12, 5),
    "transients/cruise": (1e-12, 5),
    "transients/meal": (1e-12, 5),
    "transients/tracking": (1e-12, 10),
    "transients/inventory": (1e-5, 20),
    "transients/tower": (1e-9, 5),
    "transients/buck": (1e-6, 20),
}
CONTROLLERS = {
    "controllers/anti-windup": (1e-12, 30),
    "controllers/digital-pi": (1e-12, 30),
    "controllers/observer": (1e-14, 30),
    "controllers/angle-only": (1e-12, 30),
    "controllers/lost-readings": (1e-4, 30),
    "controllers/relay": (1e-5, 30),
}
STEERING = {
    "steering/car-park-1d": (0.035, 5),
    "steering/car-park": (6e-4, 20),
    "steering/van-der-pol": (0.2, 20),
    "steering/patrol": (1.5e-6, 10),
    "steering/parcel": (1e-3, 30),
    "steering/vehicle": (0.22, 120),
    "steering/robot": (1e-12, 20),
    "steering/on-off": (1e-20, 20),
    "steering/slalom": (1e-9, 60),
    "controllers/guardian": (1e-6, 60),
    "controllers/relay": (1e-30, 60),
}
CONTACT = {
    **{f"contact/{name}": (1e-300, 60) for name in ("ball", "ball-at-rest", "dry-tank")},
    **{f"contact/{name}": (1e-12, 60) for name in ("end-stop", "friction", "heading", "heading-by-switches")},
    "contact/queue": (0.06, 60),
}
GOALS = TRANSIENTS | CONTROLLERS | STEERING | CONTACT
# These miss their targets, and search for long.
MISSED = ("controllers/lost-readings", "controllers/guardian", "steering/vehicle")


def timed(title: str, goals: Mapping[str, tuple[float, float]]) -> Table:
    table = Table(title, COLUMNS)
    for name, (target, seconds) in goals.items():
        row(table, name, SPECS / f"{name}.yaml", target, seconds)
    return table


def transients() -> Table:
    return timed("Transients", TRANSIENTS)


def controllers() -> Table:
    return timed("Controllers with memory", CONTROLLERS)


def steering() -> Table:
    return timed("Steering", STEERING)


def contact() -> Table:
    return timed("Walls, impacts and angles", CONTACT)
