"""FLINT's settings are global. No result depends on a caller's, and the caller gets them back."""

import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event, Timer

import pytest
from flint import ctx

from shsbc import stages
from shsbc.host.parallel import Deadline, before_deadline
from shsbc.model.balls import precision
from shsbc.model.noise import Exponential, Normal
from shsbc.model.rational import Rational
from shsbc.proof.functions.enclosure import encloses
from shsbc.proof.rules import exponential
from shsbc.spec import parse_number

HALF = Rational(1, 2)


@pytest.fixture(autouse=True)
def coarse():
    ctx.prec, ctx.cap, ctx.pretty = 4, 2, False
    yield
    left = ctx.prec, ctx.cap
    ctx.default()
    assert left == (4, 2)


@pytest.mark.parametrize("name", ["soft-spring", "reactor", "normal", "ruin", "saturation"])
def test_a_stored_proof_gives_its_stored_risk(name):
    encloses.cache_clear()
    stored = json.loads(Path(f"tests/fixtures/{name}.json").read_text())
    found = stages.bound(stored).bound
    assert found.status == "proven" and found.risk == pytest.approx(stored["bound"]["risk"], rel=1e-9)


@pytest.mark.parametrize(
    ("compute", "value"),
    [
        (lambda: exponential.curvature(HALF), 4 * (math.exp(0.5) - 1.5)),
        (lambda: exponential.trace_price(HALF), 2 * math.log(2)),
        (lambda: exponential.excess(HALF), 0.25),
        (lambda: Normal(Rational(0), Rational(1)).beyond(Rational(2)), math.erfc(math.sqrt(2))),
        (lambda: Exponential(Rational(1)).beyond(Rational(2)), math.exp(-3)),
        (lambda: parse_number("sin(1)"), math.sin(1)),
    ],
)
def test_a_constant_keeps_its_digits(compute, value):
    assert float(compute()) == pytest.approx(value, rel=1e-10)


def test_each_thread_has_the_precision_that_it_asked_for():
    def keeps(bits):
        with precision(bits):
            return all(ctx.prec == bits for _ in range(20_000))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(keeps, range(60, 100)))
    finally:
        sys.setswitchinterval(interval)


def test_a_worker_that_is_forked_while_a_thread_computes_can_compute():
    inside, leave = Event(), Event()

    @precision()
    def hold():
        inside.set()
        leave.wait()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(hold)
        inside.wait()
        Timer(0.05, leave.set).start()
        assert before_deadline(precision(70)(lambda: ctx.prec), Deadline.after(60)) == 70
