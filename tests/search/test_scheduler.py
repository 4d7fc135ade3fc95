"""The order in which provers get their steps, with provers that only pretend to work."""

from dataclasses import dataclass
from math import inf

import pytest

from shsbc.errors import NoCertificate
from shsbc.host.options import Options
from shsbc.model.rational import rational
from shsbc.search.context import Context
from shsbc.search.scheduler import Scheduler, Step


@dataclass
class Scripted:
    """Each entry of the script is a step's cost, and the risk that it proves."""

    context: Context
    name: str
    script: list

    def steps(self):
        risk = 1.0
        for seconds, proven in self.script:
            yield Step(seconds, self.name, risk)
            self.context.spent += seconds
            self.context.offer("a certificate", rational(risk := min(risk, proven)))


@pytest.fixture
def order(problem_of):
    def taken(target=None, work=inf, **scripts):
        names = []
        context = Context(
            problem_of("case-1"), Options(target, report=lambda now: names.append(now.activity))
        )
        scheduler = Scheduler(context)
        scheduler.add(*(Scripted(context, name, script) for name, script in scripts.items()))
        scheduler.run(work)
        return "".join(names)

    return taken


def test_a_prover_that_gains_keeps_the_floor(order):
    assert order(a=[(1, 10.0**-k) for k in range(1, 6)], b=[(1.5, 1)] * 2) == "aaaaabb"


def test_a_prover_that_stalls_gives_way(order):
    """b's step costs 1.5 · 3, which a's work since its gain, with its next step, passes at 5."""
    assert order(a=[(1, 0.1)] * 7, b=[(1.5, 1)]) == "aaaaabaa"


def test_the_target_only_says_when_to_stop(order):
    scripts = {"a": [(1, 0.1), (2, 0.09), (8, 0.08)], "b": [(2, 1e-3), (2, 1e-9), (2, 1e-12)]}
    whole = order(**scripts)
    assert [order(target, **scripts) for target in (0.5, 1e-2, 1e-6)] == [whole[:1], whole[:3], whole[:4]]


def test_no_step_is_taken_that_the_work_left_does_not_pay_for(order):
    assert order(work=4, a=[(1, 0.4), (4, 0.2)], b=[(2, 1), (2, 1)]) == "ab"


def test_a_step_that_gains_tenfold_pays_for_itself(order):
    assert order(work=4, a=[(3, 0.01), (4, 0.009), (1, 0.008)]) == "aa"


def test_a_prover_that_gives_up_stops_no_other(problem_of):
    class Failing:
        def steps(self):
            yield Step(0, "failing")
            raise NoCertificate("too wild")

    context = Context(problem_of("case-1"), Options())
    scheduler = Scheduler(context)
    scheduler.add(Failing())
    scheduler.run()
    with pytest.raises(NoCertificate, match="too wild"):
        scheduler.require_proof()
    scheduler.add(Failing(), Scripted(context, "a", [(1, 0.5)]))
    scheduler.run()
    scheduler.require_proof()
    assert context.risk == rational(0.5)
