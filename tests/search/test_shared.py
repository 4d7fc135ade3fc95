"""What every kind of search builds on."""

import pytest
from flint import fmpq_mpoly_ctx

from shsbc.host.options import Ending, Options
from shsbc.host.parallel import OutOfTime
from shsbc.model.box import LINE, Interval
from shsbc.model.controller import Law
from shsbc.model.rational import rational
from shsbc.model.sets import Cell
from shsbc.search.context import Context
from shsbc.search.design.cells import held_values
from shsbc.search.design.safe_box import survey
from shsbc.search.provers.single.starts import Starts, first_space
from shsbc.search.strategy import search


def interval(*ends):
    return Interval(*(None if end is None else rational(end) for end in ends))


@pytest.mark.parametrize(
    ("sides", "limits", "expected"),
    [
        ([(0, 1), (2, 3)], LINE, (-6, 0)),
        ([(0, 1), (2, None)], LINE, (None, 0)),
        ([(None, None)], LINE, (None, None)),
        ([(None, 1)], interval(-5, 7), (-2, 7)),
        ([], interval(-5, None), (-5, None)),
    ],
)
def test_the_held_values_of_minus_two_x(sides, limits, expected):
    ring = fmpq_mpoly_ctx.get(("x",), "lex")
    cells = [Cell.of(ring, box={0: interval(*side)}) for side in sides]
    assert held_values(Law(-2 * ring.gen(0), limits), cells) == interval(*expected)


def test_only_a_lower_risk_is_kept(problem_of):
    context = Context(problem_of("case-1"), Options(target=0.2))
    assert not context.offer("trivial", rational(1))
    assert context.offer("first", rational(0.3)) and not context.satisfied
    assert context.offer("best", rational(0.1)) and not context.offer("worse", rational(0.15))
    assert context.certificate == "best" and context.satisfied


def test_the_search_reports_before_any_work(problem_of):
    heard = []
    outcome = search(problem_of("case-1"), Options(time_limit=0, report=heard.append))
    assert outcome.ended is Ending.TIME and [each.activity for each in heard] == ["surveying the sets"]


def test_fitting_keeps_to_the_deadline(problem_of):
    context = Context(problem_of("case-1"), Options(time_limit=0, cores=1))
    space = first_space(context, survey(context.problem))
    with pytest.raises(OutOfTime):
        Starts(space, context.workers)
