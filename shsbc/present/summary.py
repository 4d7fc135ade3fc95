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
from shsbc.model.polynomial import degree_in, expression
from shsbc.model.rational import to_text
from shsbc.present import direct, findings, loop, terms
from shsbc.present.parts import caveats, cell_shares, needs_no_barrier, proofs, shares
from shsbc.present.tables import found_kind, grid_text, tables
from shsbc.present.terminal import marked, plain
from shsbc.present.words import abridged, interval_text, listed, point_text, risk_text, safety_text
from shsbc.present.written import written_invariants, written_region, written_sets

LABEL_WIDTH = len("nonnegative")
# So that any summary fits a screen: the characters of an entry, and the laws of a controller.
MOST_CHARACTERS, MOST_LAWS = 130, 4

# And the groups of cells that are named, and the entries of a list.
MOST_GROUPS, MOST_LISTED = 3, 6

Rows = Iterator[tuple[str, str]]

_VERDICTS = {
    Status.PROVEN: "proven",
    Status.ASSUMED: "NOT proven, but assumed",
    Status.UNKNOWN: "NOT proven; if the certificate held, it would be",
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


def _few(items: list[str]) -> str:
    rest = len(items) - MOST_LISTED + 1
    return listed([*items[: MOST_LISTED - 1], f"{rest} more"] if rest > 1 else items)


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
    sets = {name: _short(written) for name, written in written_sets(artifact.spec).items()}
    lines = [f"Safe means that {terms.duty(problem, sets)}."]
    if choices := terms.adversary(problem):
        lines.append(f"An adversary picks {_few(choices)}.")
    lines += caveats(artifact)
    return [Text.assemble(plain(f"{problem.name}: ", "bold"), marked(status, claim)), *map(plain, lines)]


def _controller_rows(artifact: Artifact) -> Rows:
    problem, controller = artifact.problem, artifact.controller
    manner = f"held for {to_text(problem.period)}" if problem.held_inputs else "continuous"
    for part, laws, remark in (("flow", controller.flow, f"  ({manner})"), ("jump", controller.jump, "")):
        names = loop.law_names(problem, part)
        texts = [f"{names[i]} = {_short(law.expression(names))}{remark}" for i, law in sorted(laws.items())]
        yield from _few_rows(f"{part} input", texts)
    names = loop.law_names(problem)
    updates = [
        f"next {names[i]} = {_short(expression(own.update, names))}  (starts at {to_text(own.start)})"
        for i, own in sorted(problem.memory.items())
    ]
    yield from _few_rows("memory", updates)
    yield from _few_rows("table", [f"{table.name}: {_short(grid_text(table))}" for table in tables(problem)])
    if kind := found_kind(artifact):
        yield "controller", f"{kind}, found by the search"
    if problem.sensors is not None:
        yield "sensors", _few(terms.readings(problem)) or "none"
    for label, words in (("input set", loop.choices), ("delays", loop.delays), ("losses", loop.losses)):
        if items := words(problem):
            yield label, _few([*map(_short, items)])


def _few_rows(label: str, texts: list[str]) -> Rows:
    shown = texts[: MOST_LAWS if len(texts) <= MOST_LAWS else MOST_LAWS - 1]
    yield from ((label, text) for text in shown)
    if len(shown) < len(texts):
        yield "", f"and {len(texts) - len(shown)} more, which the artifact holds"


def _detail_rows(artifact: Artifact) -> Rows:
    if rule := artifact.direct_rule:
        yield "proof", direct.kind_text(rule)
        if worst := direct.worst_text(artifact):
            yield "most risk", _short(worst)
    elif artifact.certificate:
        yield from _certificate_rows(artifact, artifact.certificate)
        yield "region", _short(written_region(artifact))
        if invariants := written_invariants(artifact):
            yield "invariants", _short(invariants)
        if loop.hidden_states(artifact.problem):
            yield "", loop.HIDDEN
    if (
        artifact.augmented
        and artifact.augmented.status is not Status.REFUTED
        and not (needs_no_barrier(artifact) or artifact.direct_rule)
        and not artifact.problem.network
    ):
        yield from _augmented_rows(artifact.augmented, artifact.bound)
    if floor := findings.least_risk_text(artifact.bound):
        yield "floor", floor
    if margin := artifact.margin:
        missed = "" if margin.missed_at is None else f"; the target is seen missed at {margin.missed_at}"
        reached = f"{_short(margin.path)} = {margin.value}{missed}"
        yield "margin", f"{reached}. Nothing is claimed for values that were not proven."
    if artifact.simulation:
        yield from _simulation_rows(artifact, artifact.simulation)
        yield from _use_rows(artifact.simulation)


def _certificate_rows(artifact: Artifact, certificate: CertificateSection) -> Rows:
    if needs_no_barrier(artifact):
        yield "barrier", "none is needed: no path can reach a failure, so the risk is exactly 0"
        return
    found = shares(artifact)
    family = " and ".join(sorted({share.part.rule.name for share in found})) or "polynomial"
    states, barriers = artifact.problem.variables.state_indices, map(Barrier.of, certificate.barrier)
    order = max(
        degree_in(each, states) for barrier in barriers for each in (barrier.polynomial, *barrier.exponents)
    )
    groups, cells = proofs(artifact), cell_shares(artifact)
    summed = f", a sum of {len(groups[0].parts)} parts" if groups and groups[0].parts[1:] else ""
    whose = f"for each of {len(groups)} groups of cells" if groups[1:] else "for each cell"
    yield "barrier", f"{certificate.shape}, degree {order}, {family}{summed}" + f", {whose}" * bool(cells)
    for k, (name, share) in enumerate(cells[:MOST_GROUPS]):
        yield "" if k else "most risk", f"{name}: risk at most {risk_text(share)}"
    if not cells and found[1:] and (risk := found[0].risk) is not None:
        yield "most risk", f"{_short(found[0].name)}: risk at most {risk_text(risk)}"


def _augmented_rows(augmented: Augmented, bound: Bound | None) -> Rows:
    constants = ", ".join(
        f"{name} = {getattr(augmented, name):.7g}" for name in ("alpha", "eta", "kappa", "gamma")
    )
    yield "augmented", constants
    if bound is not None:
        regime = f" in regime {augmented.regime}" if augmented.regime else ""
        yield "theorem", f"risk at most {risk_text(bound.theorem_risk)} by Kushner's bound{regime}"


def _simulation_rows(artifact: Artifact, simulation: Simulation) -> Rows:
    counted = findings.count_text(simulation)
    if findings.is_split(simulation):
        yield "simulation", findings.rare_text(simulation)
    elif simulation.runs:
        interval = interval_text(simulation.interval)
        yield "simulation", f"{counted}: risk {interval} at {simulation.confidence:.0%} confidence"
    else:
        yield "simulation", "no path was finished in time, so it says nothing"
        return
    if ratio := findings.ratio_text(simulation, artifact.bound):
        yield "", ratio
    if findings.is_split(simulation):
        yield "", f"in plain runs, {counted}"
    timing = f", {simulation.schedule} gaps between jumps" if simulation.schedule else ""
    chosen = f" (the worst of {simulation.candidates})" if simulation.candidates > 1 else ""
    yield "", f"from {_short(findings.start_text(artifact.problem, simulation))}{timing}{chosen}"
    if simulation.unknowns:
        yield "", f"with {_short(findings.unknowns_text(simulation))}"
    if simulation.worst_cells:
        yield "", f"first to fail: {findings.cells_text(simulation)}"
    if simulation.requested:
        yield "", f"time ran out before the {simulation.requested:,} paths that were wanted"
    if simulation.cut_off:
        yield (
            "",
            f"{simulation.cut_off:,} paths were cut off while they ran, and raise the interval's upper end",
        )
    if (uncertain := simulation.uncertain - simulation.cut_off) > 0:
        yield "", f"{uncertain:,} paths are uncertain, and raise the interval's upper end"
    if simulation.left_state_set:
        yield "", f"{simulation.left_state_set:,} paths left the state set"
    if simulation.overflowed:
        yield "", f"{simulation.overflowed:,} paths overflowed, and count as failures"


def _use_rows(simulation: Simulation) -> Rows:
    """Of many inputs, those that saturate most."""
    uses = sorted(simulation.inputs, key=lambda use: -use.saturated)
    shown = uses[: MOST_LAWS if len(uses) <= MOST_LAWS else MOST_LAWS - 1]
    for k, use in enumerate(shown):
        yield "" if k else "input use", findings.use_text(use)
    if len(shown) < len(uses):
        yield "", f"and {len(uses) - len(shown)} more, which saturate no more often"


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
