"""No witness, however it is changed, carries a statement that is false."""

import json
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc import InputError, Status, load, stages
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import Rational
from shsbc.proof.check import check
from shsbc.proof.network.check import check_network
from shsbc.proof.witness.putinar import shows_nonnegative

STORED = {path.stem: load(path) for path in sorted(Path("tests/fixtures").glob("*.json"))}


def checked(problem, proof):
    return (check_network if problem.network else check)(problem, proof)


def statements(artifact):
    """Each statement that the checker meets, lowered until it is false by 1e-6 at its chart's centre."""
    with patch("shsbc.proof.witness.obligation.shows_nonnegative", wraps=shows_nonnegative) as asked:
        assert checked(artifact.problem, artifact.certificate.proof).passed
    for call in asked.call_args_list:
        polynomial, cell, witness = call.args
        point = {i: side.clip(Rational(0)) for i, side in cell.hull.items()} | witness.chart.centre
        if witness.squares and point in cell:
            yield polynomial - evaluate(polynomial, point) - Rational(1, 10**6), cell, witness


FALSE = [statement for artifact in STORED.values() for statement in statements(artifact)]


@st.composite
def mutants(draw, witness):
    k, chart = draw(st.integers(0, len(witness.squares) - 1)), witness.chart
    own, factor = witness.squares[k], Rational(draw(st.integers(-4, 4)), 2)
    changed = [
        replace(own, shift=own.shift + draw(st.integers(-2, 60))),
        replace(own, rows=own.rows[1:]),
        replace(own, rows=tuple(row[:-1] for row in own.rows)),
        replace(own, factors=tuple(draw(st.lists(st.integers(-1, 4), max_size=2)))),
        replace(own, monomials=own.monomials[::-1]),
    ]
    charts = [
        replace(chart, scale={i: factor * scale for i, scale in chart.scale.items()}),
        replace(chart, centre={i: centre + factor for i, centre in chart.centre.items()}),
        replace(chart, confined=frozenset(chart.scale)),
        replace(chart, inequalities=tuple(factor * g - 1 for g in chart.inequalities)),
        replace(chart, equalities=chart.inequalities),
    ]
    squares = (*witness.squares[:k], draw(st.sampled_from([own, *changed])), *witness.squares[k + 1 :])
    multiples = tuple(factor * g for g in chart.inequalities[: draw(st.integers(0, 1))])
    return replace(
        witness, chart=draw(st.sampled_from([chart, *charts])), squares=squares, multiples=multiples
    )


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_no_mutant_carries_a_false_statement(data):
    assert len(FALSE) > 30
    polynomial, cell, witness = FALSE[data.draw(st.integers(0, len(FALSE) - 1))]
    assert not shows_nonnegative(polynomial, cell, data.draw(mutants(witness)))


@pytest.mark.parametrize("name", [name for name in STORED if name not in ("memory", "table", "tube")])
def test_a_doubled_witness_is_noticed(name):
    problem, proof = STORED[name].problem, STORED[name].certificate.proof
    part = proof.parts[-1]
    label, witness = max(part.witnesses.items(), key=lambda item: sum(len(s.rows) for s in item[1].squares))
    doubled = replace(witness, squares=witness.squares * 2)
    changed = replace(part, witnesses={**part.witnesses, label: doubled})
    (fault,) = checked(problem, replace(proof, parts=(*proof.parts[:-1], changed))).failures
    assert label in fault.reason


def rewritten(change):
    document = json.loads(STORED["hybrid"].to_json())
    change(document["certificate"]["proof"], document["certificate"]["proof"]["parts"][0])
    return document


@pytest.mark.parametrize(
    "change",
    [
        lambda proof, part: part["values"].update(alpha="0"),
        lambda proof, part: part["values"].update(gamma2="-1"),
        lambda proof, part: part["choices"].update(kappa2="0.1"),
        lambda proof, part: part["choices"].update(eta="2"),
        lambda proof, part: part["failures"].pop(),
        lambda proof, part: part["failures"][0].update(kinds=[]),
        lambda proof, part: part.update(states=""),
        lambda proof, part: part.update(running=[["-10 1:0"]]),
        lambda proof, part: proof["running"][0].append("-10 1:0"),
        lambda proof, part: proof["held"].update(valve=["0", "0.1"]),
        lambda proof, part: proof["bases"].reverse(),
        lambda proof, part: proof["charts"].reverse(),
        lambda proof, part: proof["parts"].append(part),
    ],
)
def test_one_false_thing_in_the_written_proof_refutes(change):
    assert stages.verify(rewritten(change)).bound.status is Status.REFUTED


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda proof, part: part.update(rule="mine"), "no rule"),
        (lambda proof, part: part["choices"].update(Eta="2"), "no choice"),
        (lambda proof, part: part["choices"].update(clock=10**9), "clock"),
        (lambda proof, part: part["choices"].update(eta=1), "exact number"),
        (lambda proof, part: part["values"].update(alpha="1:99"), "monomial"),
        (lambda proof, part: part["values"].update(alpha="1 2"), "twice"),
        (lambda proof, part: part["values"].update(alpha="1:" + ".".join("012" * 80)), "limit"),
        (lambda proof, part: proof.update(charts=[]), "no such chart"),
        (lambda proof, part: proof["variables"].reverse(), "other variables"),
    ],
)
def test_a_bad_proof_gets_one_clear_error(change, message):
    with pytest.raises(InputError, match=message):
        load(rewritten(change))
