"""`python -m benchmarks.run [SECTION …]` writes tables to build/bench, and exits 1 on a missed goal."""

from __future__ import annotations

import argparse
import sys

from benchmarks import commands, goals, jobs, large, meshes, modes, networks, rare, solvers, tightness
from benchmarks.measure import keep

SECTIONS = {
    "problems": commands.problems,
    "startup": commands.startup,
    "solvers": solvers.solvers,
    "growth": commands.growth,
    "large": large.large,
    "sizes": large.sizes,
    "goals": goals.goals,
    "plants": large.plants,
    "transients": jobs.transients,
    "controllers": jobs.controllers,
    "steering": jobs.steering,
    "contact": jobs.contact,
    "meshes": meshes.meshes,
    "modes": modes.modes,
    "networks": networks.networks,
    "cells": networks.cells,
    "tightness": tightness.tightness,
    "hard": tightness.hard,
    "simulator": commands.simulator,
    "rare": rare.rare,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; all by default"
    )
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}")
    missed = 0
    for name in names:
        table = SECTIONS[name]()
        keep(f"{name}.md", "\n".join(table.lines) + "\n")
        missed += table.missed
        print()
    print(f"{missed} goals missed." if missed else "Every goal is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
