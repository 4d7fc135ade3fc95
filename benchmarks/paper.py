"""Regenerate the paper's numbers and figure, beside this product's own: `python -m benchmarks.paper`.

Exits 1 if a number leaves its tolerance.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.paper_table import Row, as_csv, as_latex, as_markdown
from shsbc import Artifact, Status, load, stages
from shsbc.artifact import Finding
from shsbc.model.rational import double_up, rational, round_up
from shsbc.present.plots import PlotOptions, plot

ROOT = Path(__file__).parent.parent
CASES = ("case-1", "case-2", "case-3")

# The theorem's formulas on the printed constants, each to half a unit in the last place given here.
FORMULAS = {
    "beta_eta": ((1, 1.000455, 0.982478), 5e-7),
    "beta_alpha": ((1, 1.003188, 0.997478), 5e-7),
    "kappa": ((0.9990005, 0.9995554, 0.9975277), 5e-8),
    "gamma": ((0.0012, 0.003, 0.003), 5e-8),
}
SAFETY, SAFETY_TOLERANCE = (0.9443, 0.9112, 0.8939), 5e-5

# What the paper prints. It cuts κ short, which in case 2 selects the other branch of the bound.
PRINTED_KAPPA = (0.99, 0.99, 0.997)
PRINTED_SAFETY = (0.9443, 0.9124, 0.8939)

# By how much each printed certificate fails; None where the condition holds.
EXCESS = {
    "nonnegative": (None, 0.00155, 0.0028),
    "initial": (None, None, None),
    "unsafe": (None, 0.179, 0.186),
    "exit": (4.36, 4.54, 4.04),
    "flow": (0.0020, 0.0046, 14.2),
    "jump": (0.037, 8.1e7, 7.5),
}
EXCESS_TOLERANCE = 0.02  # Relative: some are given to two digits.

MOST_RISK = {4: 0.012, 8: 1e-4}  # By the barrier's degree.
RUNS, PATHS = 2000, 10


def printed_specs() -> list[Path]:
    return [ROOT / "specs" / "printed" / f"{case}.yaml" for case in CASES]


def _near(label: str, values: Sequence[float], expected: Sequence[float], tolerance: float, form: str) -> Row:
    return Row(
        label,
        tuple(format(value, form) for value in values),
        f"{', '.join(map(str, expected))}, within {tolerance:g}",
        all(abs(value - wanted) <= tolerance for value, wanted in zip(values, expected, strict=True)),
    )


def formula_rows() -> Iterator[Row]:
    results = [stages.bound(stages.augment(path, formulas="paper")) for path in printed_specs()]
    for name, (expected, tolerance) in FORMULAS.items():
        yield _near(
            f"formulas: {name}", [getattr(r.augmented, name) for r in results], expected, tolerance, ".7g"
        )
    safeties = [1 - result.bound.theorem_risk for result in results]
    yield _near("formulas: safety", safeties, SAFETY, SAFETY_TOLERANCE, ".4f")
    cut = [
        stages.theorem(r.augmented.alpha, r.augmented.eta, kappa, r.augmented.gamma, r.problem.steps).safety
        for r, kappa in zip(results, PRINTED_KAPPA, strict=True)
    ]
    yield Row("the paper prints: kappa", tuple(map(str, PRINTED_KAPPA)))
    yield _near("formulas: safety with that kappa", cut, PRINTED_SAFETY, SAFETY_TOLERANCE, ".4f")
    yield Row("the paper prints: safety", tuple(map(str, PRINTED_SAFETY)))


def verify_rows() -> Iterator[Row]:
    verified = [stages.verify(path).verification for path in printed_specs()]
    for name, expected in EXCESS.items():
        findings = [next(f for f in each.conditions if f.name == name) for each in verified]
        wanted = ", ".join("holds" if excess is None else f"{excess:g}" for excess in expected)
        yield Row(
            f"printed certificate: {name}",
            tuple(map(_described, findings)),
            wanted + (f", within {EXCESS_TOLERANCE:.0%}" if any(expected) else ""),
            all(map(_as_expected, findings, expected)),
        )


def _described(finding: Finding) -> str:
    if finding.point is None:
        return "holds" if finding.status is Status.PROVEN else finding.status
    return f"fails by {finding.excess:.3g} at x = {finding.point['x']}"


def _as_expected(finding: Finding, excess: float | None) -> bool:
    if excess is None:
        return finding.status is Status.PROVEN
    return finding.excess is not None and abs(finding.excess / excess - 1) <= EXCESS_TOLERANCE


def _simulated(results: Sequence[Artifact]) -> tuple[str, ...]:
    return tuple(f"{result.simulation.failures} of {result.simulation.runs}" for result in results)


def printed_controller_rows(folder: Path) -> Iterator[Row]:
    results = [stages.simulate(path, runs=RUNS) for path in printed_specs()]
    yield Row("printed controllers: simulated failures", _simulated(results))
    _draw(results, folder)


def own_rows(folder: Path, feedback: str, degree: int) -> Iterator[Row]:
    overrides = [f"degrees.barrier={degree}", f"feedback={feedback}"]
    results = []
    for case in CASES:
        print(f"{case}: {feedback} feedback, degree {degree}", file=sys.stderr)
        found = stages.bound(stages.synthesize(load(ROOT / "specs" / f"{case}.yaml", overrides)))
        results.append(stages.simulate(found, runs=RUNS))
        (folder / f"{case}-{feedback}-{degree}.json").write_text(results[-1].to_json())
    yield Row(
        f"{feedback}, degree {degree}: proven risk",
        tuple(f"{double_up(round_up(rational(result.bound.risk), 2)):.2g}" for result in results),
        f"at most {MOST_RISK[degree]:g}",
        all(result.bound.meets(1 - rational(MOST_RISK[degree])) for result in results),
    )
    agrees = not any(result.simulation.exceeds_bound for result in results)
    yield Row(
        f"{feedback}, degree {degree}: simulated failures", _simulated(results), "not above the bound", agrees
    )
    if (feedback, degree) == ("held", min(MOST_RISK)):
        _draw(results, folder)


def _draw(results: Sequence[Artifact], folder: Path) -> None:
    for result in results:
        for form in ("png", "pdf"):
            image = plot(result, form, PlotOptions(kind="paths", paths=PATHS))
            (folder / f"{result.problem.name}.{form}").write_bytes(image)


def publish(rows: Sequence[Row], folder: Path) -> int:
    """Write the table, and return the exit code."""
    for ending, form in (("md", as_markdown), ("csv", as_csv), ("tex", as_latex)):
        (folder / f"table.{ending}").write_text(form(CASES, rows), encoding="utf-8")
    print(as_markdown(CASES, rows))
    missed = [row for row in rows if row.met is False]
    for row in missed:
        print(
            f"Out of tolerance: {row.label} is {', '.join(row.cells)}; required: {row.required}",
            file=sys.stderr,
        )
    return 1 if missed else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build" / "paper", metavar="FOLDER")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    rows = [*formula_rows(), *verify_rows(), *printed_controller_rows(folder)]
    for feedback in ("held", "continuous"):
        for degree in MOST_RISK:
            rows += own_rows(folder, feedback, degree)
    print(f"The table, the figures and the artifacts are in {folder}.", file=sys.stderr)
    return publish(rows, folder)


if __name__ == "__main__":
    sys.exit(main())
