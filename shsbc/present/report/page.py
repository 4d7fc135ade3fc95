"""Fill the template. Jinja escapes every value; only our own MathML is marked as markup."""

from __future__ import annotations

import shlex
from base64 import b64encode
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import PurePath

from jinja2 import Environment, StrictUndefined

from shsbc import stages
from shsbc.artifact import Artifact, Status
from shsbc.present import direct, findings
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import MathML
from shsbc.present.parts import needs_no_barrier, shares
from shsbc.present.plots import PlotOptions, figure
from shsbc.present.plots.scene import Scene
from shsbc.present.report.setting import SurroundingsTypesetter
from shsbc.present.tables import found_kind
from shsbc.present.terms import has_aim
from shsbc.present.words import horizon_text, interval_text, point_text, risk_text, safety_text
from shsbc.spec.wording import printable

# An artifact up to this many bytes travels inside the page. Browsers refuse much longer links.
MOST_ENCLOSED = 1_500_000
# A barrier with more terms than this is left to the artifact. A browser is slow to set it.
MOST_TERMS = 3000
# The page stays under this many bytes, besides the artifact. Its pictures get at least so many.
MOST_BYTES, LEAST_FOR_PICTURES = 1_950_000, 400_000
# Dots an inch, for a picture that is too large as vectors. Each is tried in turn.
RESOLUTIONS = (160, 120, 90, 60)
# Below this risk, nobody can count the nines of its complement.
LEAST_SPELT_OUT = 1e-12

MEANINGS = {
    "nonnegative": "B ≥ 0 wherever a path can be.",
    "initial": "B ≤ α on the initial set.",
    "unsafe": "B ≥ η where a path can reach the unsafe set.",
    "exit": "B ≥ η where a path leaves the region.",
    "flow": "During the flow, the mean of B grows no faster than κ₁ and γ₁ allow.",
    "hold": "The same is true when the input is held for a period.",
    "jump": "A jump takes B to at most κ₂ B + γ₂ on average.",
    "late": "B ≥ η at the end, where a path has missed the goal or the final set.",
    "switch": "A switch does not raise B by more than its conditions allow.",
    "input": "The controllers stay in the input set.",
    "reach": "Paths keep the invariants, and stay where the conditions hold.",
    "tube": "At each step a tube holds the state: a bounded part, plus a linear function of the noise. The "
    "chances that the noise takes a path to a failure, or out of the ranges on which the tube's model holds, "
    "add up to no more than the stated risk.",
    "mesh": "The risk from each cell of a grid is bounded step by step, in doubles with proven rounding. "
    "In the cells that meet the initial set, that bound is no more than the stated risk.",
}
ENDLESS_LATE = "A path runs for a finite time on average, so none misses the goal by running for ever."
CAPTIONS = {
    "paths": "Simulated paths of the closed loop.",
    "plane": "The same paths and the sets, over two states.",
    "barrier": "The barrier is at most α on the initial set, and at least η where a path fails.",
    "map": "The proven risk from each start. It is 1 where the proof says nothing.",
    "risk": "The bound and the simulated risk, as time goes on.",
}


def page(artifact: Artifact, source: str | None) -> str:
    verified = stages.verify(artifact) if artifact.barriers else artifact
    guarantee = Guarantee.of(replace(verified, simulation=artifact.simulation))
    guarantee.require_controller()
    scene, bound = Scene(guarantee, PlotOptions()), guarantee.artifact.bound
    estimate, proven = scene.simulated.estimate, guarantee.status is Status.PROVEN
    rare = findings.recorded_splitting(guarantee.artifact)
    least = max(estimate.interval[0], rare.interval[0] if rare else 0)
    text = guarantee.artifact.to_json().encode()
    name = PurePath(source).name if source and source != "-" else "artifact.json"
    command = f"shsbc verify {shlex.quote(printable(f'./{name}' if name.startswith('-') else name))}"
    if proven and bound is not None:
        command += f" | shsbc bound --require {safety_text(bound.risk)}"
    claim = guarantee.claim()
    if bound is not None and 0 < bound.risk < LEAST_SPELT_OUT:
        claim = claim.replace(safety_text(bound.risk), f"1 − {risk_text(bound.risk)}")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(risk=risk_text, interval=interval_text, point=point_text, printable=printable)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    fill = partial(
        template.render,
        name=printable(artifact.problem.name),
        guarantee=guarantee,
        claim=claim,
        bound=bound,
        horizon="" if has_aim(artifact.problem) else horizon_text(artifact.problem),
        formulas=Formulas(guarantee, MathML()),
        verification=verified.verification if artifact.barriers else None,
        meanings=MEANINGS | ({"late": ENDLESS_LATE} if artifact.problem.horizon.forever else {}),
        shares=shares(guarantee.artifact),
        states=artifact.problem.variables.states,
        riskless=needs_no_barrier(guarantee.artifact),
        direct=direct,
        rule=artifact.direct_rule,
        worst=direct.worst_text(guarantee.artifact),
        found_kind=found_kind(guarantee.artifact),
        most_terms=MOST_TERMS,
        problem=artifact.problem,
        setting=SurroundingsTypesetter(artifact.spec, MathML()),
        findings=findings,
        estimate=estimate,
        rare=rare,
        contradicted=proven and bound is not None and least > bound.risk,
        command=command,
        file=f"{PurePath(name).stem}.json",
    )
    room = max(MOST_BYTES - len(fill(plots={}, enclosed=None).encode()), LEAST_FOR_PICTURES)
    enclosed = b64encode(text).decode() if len(text) <= MOST_ENCLOSED else None
    return fill(plots=_pictures(scene, room), enclosed=enclosed)


def _pictures(scene: Scene, room: int) -> dict[str, str]:
    """Caption → data URL. The largest goes over to pixels, and then to fewer, until all fit in the room."""

    def drawn(kind: str, dpi: int | None = None) -> str:
        format, media = ("png", "png") if dpi else ("svg", "svg+xml")
        return f"data:image/{media};base64,{b64encode(figure.draw(scene, kind, format, dpi)).decode()}"

    found = {kind: drawn(kind) for kind in figure.kinds(scene, every=True)}
    untried = {kind: [*RESOLUTIONS] for kind in found}
    while sum(map(len, found.values())) > room and any(untried.values()):
        kind = max((kind for kind in found if untried[kind]), key=lambda kind: len(found[kind]))
        found[kind] = min(found[kind], drawn(kind, untried[kind].pop(0)), key=len)
    return {CAPTIONS[kind]: image for kind, image in found.items()}
