"""A rule with no polynomials passes through the checker, the artifact and the bound, as they are."""

import json
from dataclasses import dataclass, replace

import pytest

from shsbc import InputError, Status, load, stages
from shsbc.model.box import Interval, enclosure
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.rational import rational as q
from shsbc.model.sets import Cell
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.check import check
from shsbc.proof.kinds import Fault
from shsbc.proof.rules import RULES
from shsbc.proof.rules.rule import AutomatonRule
from shsbc.proof.rules.verdict import Verdict
from shsbc.search.design.cells import reachable_cells
from shsbc.stages.checking import section_for
from tests.proof.by_hand import designed, refusals


@dataclass(frozen=True)
class Pen(AutomatonRule):
    """Paths start in an interval that meets no failure, and stay in it unless a draw is beyond the cutoff."""

    name = "pen"

    ends: tuple[Rational, Rational]
    cutoff: Rational

    def faults(self, automaton):
        at = automaton.locations[0]
        if at.place.tag or at.late or automaton.periods or automaton.states != (0,) or any(automaton.lost):
            yield Fault((kinds.JUMP,), "a pen is for one state that only jumps")

    def check(self, automaton, evidence):
        (at,), pen = automaton.locations, Interval(*self.ends)
        box = {0: pen} | {i: noise.within(self.cutoff) for i, noise in automaton.noises.items()}
        inside = Cell.of(automaton.inputs.ring, box=box)
        holds = {
            kinds.INITIAL: all(cell.hull[0].within(pen) for cell in at.initial),
            kinds.UNSAFE: all((failure.cell & inside).evidently_empty for failure in at.failures),
            kinds.JUMP: all(enclosure(piece.motion.map[0], box).within(pen) for piece in at.landings),
        }
        faults = tuple(Fault((kind,), f"the pen fails '{kind.name}'") for kind in holds if not holds[kind])
        lost = sum((noise.beyond(self.cutoff) for noise in automaton.noises.values()), ZERO)
        constants = Constants(ZERO, ONE, ONE, ZERO, ONE, lost)
        return Verdict(faults, frozenset(holds), () if faults else ((constants,),))


SPEC = {
    "states": ["x"],
    "jump": {"map": {"x": "x/2 + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}},
    "sets": {"initial": {"x": 0}, "safe": {"x": [-1, 1]}},
    "horizon": {"steps": 10},
}
RIGHT = Pen((q("-0.8"), q("0.8")), q(4))
# Ten draws, each beyond 4 standard deviations with a chance of 6.3342e-5.
RISK = 6.3342e-4


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(RULES, Pen.name, Pen)


def certificate(problem, rule):
    design = designed(problem)
    return Certificate(
        design, (Part("all", rule, (0,), tuple(reachable_cells(problem, design)), alone=True),)
    )


@pytest.fixture
def document():
    artifact = load(SPEC)
    section = section_for(artifact.problem, certificate(artifact.problem, RIGHT))
    return json.loads(replace(artifact, certificate=section).to_json())


def test_the_checker_takes_the_rules_own_verdict():
    problem = load(SPEC).problem
    assert check(problem, certificate(problem, RIGHT)).passed
    assert refusals(check(problem, certificate(problem, replace(RIGHT, cutoff=q("4.001"))))) == [
        "the pen fails 'jump'"
    ]


def test_its_fields_are_stored_and_bound_the_risk(document):
    found = stages.bound(document)
    assert found.certificate.proof.parts[0].rule == RIGHT
    assert found.bound.status is Status.PROVEN
    assert found.bound.risk == pytest.approx(RISK, rel=1e-3)
    assert stages.verify(json.loads(found.to_json())).verification.status is Status.PROVEN


def test_a_false_one_is_refuted_when_it_is_read_back(document):
    """It would claim 2e-22, and the last state alone is beyond 1 with a chance of over 1e-18."""
    document["certificate"]["proof"]["parts"][0]["choices"] = {"ends": ["-2", "2"], "cutoff": "10"}
    found = stages.bound(document)
    assert (found.bound.status, found.bound.risk) == (Status.REFUTED, 1)
    assert [fault.reason for fault in found.certificate.faults] == ["the pen fails 'unsafe'"]


@pytest.mark.parametrize(
    ("choices", "cause"),
    [({"ends": ["-1", "1"]}, "is missing"), ({"ends": ["-1", "0", "1"], "cutoff": "4"}, "not of the kind")],
)
def test_fields_that_do_not_fit_the_rule_are_an_input_error(document, choices, cause):
    document["certificate"]["proof"]["parts"][0]["choices"] = choices
    with pytest.raises(InputError, match=cause):
        stages.bound(document)
