"""What a command prints on a terminal: first the claim, then the controllers, then the details.

It shows the statuses that it is given, so the artifact must come from a stage.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from shsbc.artifact import Artifact, Augmented, Bound, CertificateSection, Finding, Simulation, Status
from shsbc.model.barrier import Barrier
from shsbc.model.problem import Leaving
from shsbc.model.rational import to_text
from shsbc.present.parts import needs_no_barrier, shares
from shsbc.present.terminal import marked, plain
from shsbc.present.words import abridged, horizon_text, interval_text, point_text, risk_text, safety_text
from shsbc.present.written import written_invariants, written_region, written_sets

LABEL_WIDTH = len("nonnegative")
# So that any summary fits a screen: the characters of an entry, and the laws of a controller.
MOST_CHARACTERS, MOST_LAWS = 130, 4

Rows = Iterator[tuple[str, str]]

_VERDICTS = {
    Status.PROVEN: "proven",
    Status.ASSUMED: "NOT proven, but assumed",
    Status.UNKNOWN: "NOT proven; if the certificate held, it would be",
}
_DUTIES = {"safe": "stays strictly inside", "unsafe": "does not reach"}
_LEAVING = {
    Leaving.ALLOWED: "",
    Leaving.UNSAFE: ", nor leave the state set,",
    Leaving.STOP: ", before it leaves the state set,",
}


def summary(artifact: Artifact) -> list[RenderableType]:
    rows = [*_controller_rows(artifact), *_detail_rows(artifact)]
    parts: list[RenderableType] = [*_headline(artifact), _block(map(plain, row) for row in rows)]
    if artifact.verification:
        parts.append(_block(map(_finding_row, artifact.verification.conditions)))
        parts += [Padding.indent(plain(note), 2) for note in artifact.verification.notes]
    return parts


def theorem_summary(bound: Bound) -> Text:
    claim = f"safe with probability at least {safety_text(bound.risk)} (risk at most {risk_text(bound.risk)})"
    return marked(bound.status, f"Assuming these numbers: {claim}")


def _short(entry: object) -> str:
    return abridged(str(entry), MOST_CHARACTERS)


def _block(rows: Iterable[Iterable[Text]]) -> Padding:
    grid = Table.grid(Column(min_width=LABEL_WIDTH, no_wrap=True), padding=(0, 2))
    for row in rows:
        grid.add_row(*row)
    return Padding(grid, (1, 0, 0, 2))


def _headline(artifact: Artifact) -> list[Text]:
    problem, bound, certificate = artifact.problem, artifact.bound, artifact.certificate
    if bound is not None and bound.status in _VERDICTS:
        status, safety = bound.status, safety_text(bound.risk)
        claim = f"{_VERDICTS[status]} safe with probability at least {safety}"
        claim += f" (risk at most {risk_text(bound.risk)})"
    elif certificate is not None:
        status = certificate.status
        claim = f"the certificate is {'undecided' if status is Status.UNKNOWN else status}"
    else:
        status, claim = Status.UNKNOWN, "simulated only, and nothing is proven"
    sets = written_sets(artifact.spec)
    duties = [f"{words} {_short(sets[name])}" for name, words in _DUTIES.items() if name in sets]
    leaving = _LEAVING[problem.leaving] if "state" in sets else ""
    leaving = leaving if "unsafe" in sets else leaving.replace("nor", "and does not")
    meaning = f"Safe means that a path {' and '.join(duties)}{leaving} {horizon_text(problem)}."
    return [Text.assemble(plain(f"{problem.name}: ", "bold"), marked(status, claim)), plain(meaning)]


def _controller_rows(artifact: Artifact) -> Rows:
    problem, names = artifact.problem, artifact.problem.variables.names
    manner = f"held for {to_text(problem.period)}" if problem.held_inputs else "continuous"
    for label, laws, remark in (
        ("flow input", artifact.controller.flow, f"  ({manner})"),
        ("jump input", artifact.controller.jump, ""),
    ):
        shown = sorted(laws)[: MOST_LAWS if len(laws) <= MOST_LAWS else MOST_LAWS - 1]
        for i in shown:
            yield label, f"{names[i]} = {_short(laws[i].expression(names))}{remark}"
        if len(shown) < len(laws):
            yield "", f"and {len(laws) - len(shown)} more, which the artifact holds"


def _detail_rows(artifact: Artifact) -> Rows:
    if artifact.certificate:
        yield from _certificate_rows(artifact, artifact.certificate)
        yield "region", _short(written_region(artifact))
        if invariants := written_invariants(artifact):
            yield "invariants", _short(invariants)
    if (
        artifact.augmented
        and artifact.augmented.status is not Status.REFUTED
        and not needs_no_barrier(artifact)
    ):
        yield from _augmented_rows(artifact.augmented, artifact.bound)
    if artifact.simulation:
        yield from _simulation_rows(artifact.simulation)


def _certificate_rows(artifact: Artifact, certificate: CertificateSection) -> Rows:
    if needs_no_barrier(artifact):
        yield "barrier", "none is needed: no path can reach a failure, so the risk is exactly 0"
        return
    found = shares(artifact)
    family = " and ".join(sorted({share.part.rule.name for share in found})) or "polynomial"
    order = max(Barrier.of(each).degree for each in certificate.barrier)
    summed = f", a sum of {len(found)} parts" if found[1:] else ""
    yield "barrier", f"{certificate.shape}, degree {order}, {family}{summed}"
    if found[1:] and (risk := found[0].risk) is not None:
        yield "most risk", f"{_short(found[0].part.name)}: risk at most {risk_text(risk)}"


def _augmented_rows(augmented: Augmented, bound: Bound | None) -> Rows:
    constants = ", ".join(
        f"{name} = {getattr(augmented, name):.7g}" for name in ("alpha", "eta", "kappa", "gamma")
    )
    yield "augmented", constants
    if bound is not None:
        regime = f" in regime {augmented.regime}" if augmented.regime else ""
        yield "theorem", f"risk at most {risk_text(bound.theorem_risk)} by Kushner's bound{regime}"


def _simulation_rows(simulation: Simulation) -> Rows:
    if not simulation.runs:
        yield "simulation", "no path was finished in time, so it says nothing"
        return
    interval = interval_text(simulation.interval)
    counted = f"{simulation.failures:,} of {simulation.runs:,} paths fail"
    yield "simulation", f"{counted}: risk {interval} at {simulation.confidence:.0%} confidence"
    timing = f", {simulation.schedule} gaps between jumps" if simulation.schedule else ""
    chosen = f" (the worst of {simulation.candidates})" if simulation.candidates > 1 else ""
    yield "", f"from {_short(point_text(simulation.start))}{timing}{chosen}"
    if simulation.requested:
        yield "", f"time ran out before the {simulation.requested:,} paths that were wanted"
    if simulation.uncertain:
        yield "", f"{simulation.uncertain:,} paths are uncertain, and raise the interval's upper end"
    if simulation.left_state_set:
        yield "", f"{simulation.left_state_set:,} paths left the state set"
    if simulation.overflowed:
        yield "", f"{simulation.overflowed:,} paths overflowed, and count as failures"


def _finding_row(finding: Finding) -> list[Text]:
    facts = []
    if finding.point is not None:
        size = "" if finding.excess is None else f" by {finding.excess:.3g}"
        facts.append(f"fails{size} at {point_text(finding.point, 15)}")
    elif finding.detail:
        facts.append(finding.detail)
    if finding.suggestion:
        facts.append(f"provable with {point_text(finding.suggestion, 15)}")
    return [plain(finding.name), marked(finding.status), plain("; ".join(facts))]
