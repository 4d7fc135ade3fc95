"""Calls, disturbances, sensors and varying rates: true risks, and traps with their safe twins."""

import json
from dataclasses import replace
from math import exp

import pytest
from scipy import stats

from shsbc.artifact import CertificateSection, Status
from shsbc.artifact.barriers import shown
from shsbc.artifact.decoding import decode
from shsbc.artifact.layout import CertificateLayout
from shsbc.artifact.limits import function_size
from shsbc.artifact.writing import certificate_document
from shsbc.errors import InputError
from shsbc.host.options import Options
from shsbc.host.parallel import Deadline
from shsbc.model.box import LINE
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import degree
from shsbc.model.problem import Shape
from shsbc.model.rational import ONE, Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.bound.recursion import risk
from shsbc.proof.certificate import Design, Part
from shsbc.proof.check import check
from shsbc.proof.invariant import Invariant, Sign
from shsbc.proof.lower.loop import Loop
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_faults, design_obligations
from shsbc.proof.rules.exponential import ExponentialBarrier
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.witness.obligation import Form, holds
from shsbc.proof.witness.putinar import EVIDENT
from shsbc.search.design.cells import failure_cells, held_values, outermost, running_cells
from shsbc.search.design.enclosures import Quality, UndefinedTerm, enclosed
from shsbc.search.plan import Plan
from shsbc.sos.engine import Engine
from shsbc.spec import load_spec
from shsbc.verify.claim import decide
from shsbc.verify.design import region_frame

NORMAL = {"normal": {"mean": 0, "std": 1}}
CONTINUOUS = PolynomialBarrier(kappa1=Rational(0))


def system(safe=(-1, 1), start=0, **keys):
    sets = {"initial": dict.fromkeys(keys.get("states", "x"), start), "safe": {"x": list(safe)}} | keys.pop(
        "sets", {}
    )
    horizon = {"steps": 100} if "jump" in keys else {"time": 1}
    return load_spec({"states": ["x"], "sets": sets, "horizon": horizon} | keys).problem


def design_of(problem, **quality):
    region = Set((Cell.of(problem.variables.ring),))
    running = running_cells(problem, region)
    held = {i: held_values(problem.controller.flow[i], running) for i in problem.held_inputs}
    return enclosed(problem, Design(problem.controller, region, running, held), Quality(**quality)).design


def part_of(problem, design, rule):
    failures = tuple(outermost(failure_cells(problem, design.region)))
    return Part("all", rule, (0,), failures, alone=True)


def certified(problem, rule, order=4, **quality):
    design = design_of(problem, **quality)
    part, frame = part_of(problem, design, rule), region_frame(problem, Set(design.running))
    for i, side in (dict.fromkeys(problem.variables.noise_indices, LINE) | dict(design.held)).items():
        own = side.radius if side.bounded else ONE
        frame = replace(frame, centre={**frame.centre, i: 0 * own}, scale={**frame.scale, i: own})
    unknowns = rule.unknowns(lower(problem, design, part))
    gammas = (Form.of(name) * problem.steps for name in unknowns if name.startswith("gamma"))
    goal = [sum(gammas, Form.of("alpha"))]
    plan = Plan(problem, design, part, frame, order, goal)
    answer = Engine(Options().solver, Deadline.after(600)).answer(plan.task)
    return answer and plan.proven(answer)


def bound(problem, rule, order=4, **quality):
    if not (certificate := certified(problem, rule, order, **quality)):
        return 1.0
    verdict = check(problem, certificate)
    assert verdict.passed, verdict.failures
    return float(risk(problem, verdict.constants[0][0]))


def allows(problem, slope, design=None, **choices):
    """Whether W = slope·x meets the exponential rule's conditions on the flow."""
    design, rule = design or design_of(problem), ExponentialBarrier(**choices)
    automaton = lower(problem, design, part_of(problem, design, rule))
    values = {"B0": rational(slope) * problem.variables.variable(0)}
    return not any(rule.faults(automaton)) and all(
        holds(o, values, EVIDENT) for o in rule.obligations(automaton) if o.label.startswith("flow")
    )


def test_the_worst_disturbance_sets_the_exponent_of_ruin():
    flow = {"drift": {"x": "d - 2"}, "diffusion": [{"x": 1}]}
    problem = system(flow=flow, disturbances={"d": [-1, 1]})
    assert allows(problem, 2)
    assert not allows(problem, "2.001")


def test_a_negative_rate_pushes_nothing_back():
    """Below 0 no event comes, so the drift alone counts, and it is upwards."""
    choices = {"knots": ((ONE,),)}

    def pushed(drift):
        return system(
            safe=(-9, -5),
            start=-7,
            flow={"drift": {"x": drift}, "poisson": [{"rate": "x", "reset": {"x": 1}}]},
        )

    assert not allows(pushed(1), 1, **choices)
    assert allows(pushed(0), 1, **choices)


def test_a_varying_rate_counts_at_its_greatest():
    """The rate reaches 1, where Lundberg's exponent is 1.2564."""
    problem = system(flow={"drift": {"x": -2}, "poisson": [{"rate": "x", "reset": {"x": 1}}]})
    assert allows(problem, "1.256", knots=((rational("1.256"),),))
    for knots in (("1.257",), ("1", "1.257"), ("0", "1", "2")):
        assert not allows(problem, "1.257", knots=(tuple(map(rational, knots)),))


def test_a_birth_and_death_chain_is_bounded_above_its_true_risk():
    """From 5, the chain's own generator gives 1.287e-6."""
    events = [{"rate": "0.5*x*(1 - x/500) + 2", "reset": {"x": 1}}, {"rate": "x", "reset": {"x": -1}}]
    problem = system((-1, 40), 5, flow={"drift": {"x": 0}, "poisson": events}, horizon={"time": 365})
    design = design_of(problem)
    assert len(lower(problem, design, part_of(problem, design, CONTINUOUS)).flows) == 2
    assert bound(problem, CONTINUOUS, 8) > 1.287e-6


@pytest.mark.parametrize("term", ["w*sin(w)", "abs(w)", "max(w, 0)"])
def test_what_follows_the_noise_is_not_fixed_before_it(term):
    """Each term has a mean of 0.39 or more, so 100 steps most likely pass 30."""

    def walk(step):
        jump = {"map": {"x": f"x + {step}"}, "noise": {"w": NORMAL}}
        sets = {"initial": {"x": 0}, "unsafe": ["x^2 >= 900"]}
        return load_spec({"states": ["x"], "jump": jump, "sets": sets, "horizon": {"steps": 100}}).problem

    assert bound(walk(term), PolynomialBarrier(), 2, degree=0) > 0.9
    assert bound(walk(f"0.001*{term}"), PolynomialBarrier(), 2, degree=0) < 0.5


def test_pieces_that_the_noise_chooses_share_one_price():
    """With a slope b = ±0.2 for each sign of w, a walk that drifts upwards by 0.5 a step would pass."""

    def passes(drop, slope, curvature):
        problem = system(jump={"map": {"x": f"x + abs(w) - {drop}"}, "noise": {"w": NORMAL}})
        design, rule = design_of(problem), ExponentialBarrier(cutoffs=(None,))
        automaton = lower(problem, design, part_of(problem, design, rule))
        x, w, _ = problem.variables.ring.gens()
        values = {"B0": x / 5}
        for name in rule.unknowns(automaton):
            if name[0] in "bQ":
                own = 0 * x + rational(-slope if "other" in name else slope)
                values[name] = own if name[0] == "b" else rational(curvature) * w**2
        return all(holds(o, values, EVIDENT) for o in rule.obligations(automaton) if "jump" in o.label)

    assert not passes(0.3, 0.2, 0)
    assert passes(3, 0, 0.1)


def sensed(sensor, gain="-x", **keys):
    jump = {"map": {"x": "x + u"}}
    return system(inputs=["u"], jump=jump, controller={"jump": {"u": gain}}, sensors={"x": sensor}, **keys)


def test_a_sensors_error_moves_the_state():
    assert bound(sensed({"error": 1.01}), PolynomialBarrier()) > 0.99
    assert bound(sensed({"error": 0.1}), PolynomialBarrier()) < 0.05


@pytest.mark.parametrize("tail", [None, Rational(1, 1000), Rational(1, 10**9)])
def test_a_sensors_noise_is_averaged_or_its_cut_off_is_charged(tail):
    """The state is minus the last noise."""
    problem = sensed({"noise": {"normal": {"mean": 0, "std": 0.05}}})
    found = bound(problem, PolynomialBarrier(), 8, tail=tail)
    assert 100 * stats.norm.sf(20) < found < 0.5
    design = design_of(problem, tail=tail)
    assert found >= 1 - (1 - 2 * stats.norm.sf(float(max(design.cutoffs.values(), default=99)))) ** 100


@pytest.mark.parametrize(
    ("rule", "tail"),
    [
        (PolynomialBarrier(clock=2), None),
        (PolynomialBarrier(clock=2), ONE / 10**4),
    ],
)
def test_a_held_reading_keeps_its_noise_for_the_period(rule, tail):
    """A period moves the state by a quarter of the noise that was read."""

    def loop(std):
        keys = {
            "inputs": ["u"],
            "controller": {"flow": {"u": "-x"}},
            "timing": {"tau": 0.25},
            "horizon": {"time": 1.25},
        }
        flow = {"drift": {"x": "u"}, "diffusion": [{"x": 0.05}]}
        return system(flow=flow, sensors={"x": {"noise": {"normal": {"mean": 0, "std": std}}}}, **keys)

    assert bound(loop(4), rule, 2, tail=tail) > 1 - (1 - 2 * stats.norm.sf(1)) ** 5
    assert bound(loop(0.01), rule, 2, tail=tail) < 0.9
    cut = design_of(loop(1), tail=ONE / 100)
    assert float(lower(loop(1), cut, part_of(loop(1), cut, rule)).lost[0]) == pytest.approx(
        2 * stats.norm.sf(3)
    )


def test_a_saturated_noisy_reading_is_not_averaged():
    problem = sensed({"noise": NORMAL}, sets={"input": {"u": [-1, 1]}})
    design = design_of(problem, tail=None)
    landings = lower(problem, design, part_of(problem, design, PolynomialBarrier())).landings
    assert [piece.motion.noise for piece in landings] == [{}] * 3


def test_a_controller_sees_only_what_it_can_read():
    keys = {
        "states": ["x", "y"],
        "inputs": ["u"],
        "feedback": "continuous",
        "flow": {"drift": {"x": "u", "y": "sin(y)"}},
    }
    sets = {"safe": {"x": [-1, 1], "y": [-1, 1]}}

    def faults(sensors, index):
        problem = system(sensors=sensors, sets=sets, **keys)
        law = Law(problem.variables.ring.gens()[index])
        return design_faults(problem, replace(design_of(problem), controller=Controller({2: law})))

    assert not faults({"x": {}}, 0)
    assert faults({"x": {}}, 1)
    assert faults({"x": {}, "y": {}}, -1)


def test_held_values_allow_for_readings_and_calls():
    keys = {"inputs": ["u"], "timing": {"tau": 1}, "controller": {"flow": {"u": "exp(x)"}}}
    problem = system(flow={"drift": {"x": "-sqrt(u)"}}, sensors={"x": {"error": 0.5}}, **keys)
    design = design_of(problem, degree=5)
    low, high = map(float, design.held[1].ends)
    assert 0.01 < low <= exp(-1.5) < exp(1.5) <= high < 5
    assert not design_faults(problem, design)
    law = problem.controller.flow[1]
    assert held_values(law, design.running, Loop(problem, replace(design, enclosures={}), {})).high is None


def test_an_enclosure_holds_only_on_its_range_and_only_of_its_base():
    narrow, wide = (system((1, high), 1.5, flow={"drift": {"x": "exp(-1/x)"}}) for high in (2, 3))
    design = design_of(narrow)
    assert len(design.enclosures) == 1
    assert all(holds(o, {}, EVIDENT) for o in design_obligations(narrow, design))
    moved = replace(design_of(wide), enclosures=design.enclosures)
    assert not all(holds(o, {}, EVIDENT) for o in design_obligations(wide, moved))
    assert design_faults(narrow, replace(design, enclosures={}))
    ((index, own),) = design.enclosures.items()
    for base in (own.base**2, 0 * own.base + 1, narrow.variables.variable(index)):
        assert design_faults(narrow, replace(design, enclosures={index: replace(own, base=base)}))


@pytest.mark.parametrize("term", ["log(x^2 - x + 1)", "sqrt((x - 1)^2)", "1/(2 + sin(3*x))"])
def test_a_loose_interval_does_not_make_a_term_undefined(term):
    problem = system((-3, 4), flow={"drift": {"x": term}})
    design = design_of(problem)
    assert not design_faults(problem, design)
    assert all(holds(o, {}, EVIDENT) for o in design_obligations(problem, design))


def test_an_undefined_term_is_named_with_a_point():
    with pytest.raises(UndefinedTerm, match=r"undefined or unbounded at or near x = 0\.333333") as caught:
        design_of(system(flow={"drift": {"x": "1/(3*x - 1)"}}))
    assert float(caught.value.point[0]) == pytest.approx(1 / 3)
    assert "3*x" in caught.value.term


@pytest.mark.parametrize(
    ("flow", "explodes"),
    [
        ({"drift": {"x": 0, "y": "exp(y)"}}, True),
        ({"drift": {"x": 0, "y": "y*abs(y)"}}, True),
        ({"drift": {"x": 0, "y": 0}, "poisson": [{"rate": "y", "reset": {"y": "y"}}]}, True),
        ({"drift": {"x": 0, "y": "y*sin(y)"}, "poisson": [{"rate": "y", "reset": {"y": 1}}]}, False),
    ],
)
def test_calls_and_rates_can_take_a_state_to_infinity(flow, explodes):
    problem = system(states=["x", "y"], flow=flow)
    region = Set((Cell.of(problem.variables.ring),))
    assert (
        bool(design_faults(problem, Design(Controller(), region, running_cells(problem, region)))) == explodes
    )


def test_a_root_keeps_no_face():
    """From 0, x = t²/4 solves dx = √x dt as well as x = 0 does."""

    def faults(drift):
        problem = system((0, 1), 0.5, flow={"drift": {"x": drift}})
        kept = Invariant(problem.variables.variable(0), Sign.ZERO, ONE / 10)
        return design_faults(problem, replace(design_of(problem, centre={0: 0 * ONE}), invariants=(kept,)))

    assert faults("sqrt(x)") and faults("x^1.5")
    assert not faults("sin(x)")


def test_the_artifact_keeps_enclosures_and_cut_offs():
    problem = sensed({"noise": {"normal": {"mean": 0, "std": 0.01}}}, "-sin(x)")
    proof = certified(problem, PolynomialBarrier(), 2, degree=1, bands=2)
    design = proof.design
    assert design.enclosures and design.cutoffs
    numbers = dict.fromkeys(("alpha", "eta", "kappa1", "gamma1", "kappa2", "gamma2"), 1.0)
    section = CertificateSection(
        Status.PROVEN,
        Shape.SINGLE,
        shown(problem, proof),
        design.controller,
        region=design.region,
        proof=proof,
        **numbers,
    )
    data = json.loads(json.dumps(certificate_document(section, problem), sort_keys=True))
    read = decode(CertificateLayout.model_validate(data), problem).proof
    assert (read.design.enclosures, read.design.cutoffs) == (design.enclosures, design.cutoffs)
    assert check(problem, read).passed
    data["proof"]["enclosures"]["(sin(x))"]["bands"][0]["radius"] = "0"
    assert not check(problem, decode(CertificateLayout.model_validate(data), problem).proof).passed


def test_the_limits_count_the_degree_of_a_fit():
    problem = system((1, 2), 1.5, jump={"map": {"x": "log(x^2 + 1)"}})
    design = design_of(problem, degree=5)
    (piece,) = lower(problem, design, part_of(problem, design, PolynomialBarrier())).landings
    size = function_size(problem, design.controller, 4, [0], False, design.enclosures)
    assert size.degree == 4 * degree(piece.motion.map[0]) == 40


def test_a_users_certificate_is_about_the_true_function():
    """For B = x², L B = 2x(d − sin x) + 0.01, whose greatest value is 0.0150."""

    def proof(gamma1, **keys):
        claim = {
            "barrier": "x^2",
            "alpha": 0.01,
            "eta": 1,
            "kappa1": 0,
            "gamma1": gamma1,
            "region": {"x": [-1, 1]},
        }
        flow = {"drift": {"x": "d - sin(x)"}, "diffusion": [{"x": 0.1}]}
        problem = system(**{"flow": flow, "disturbances": {"d": [-0.1, 0.1]}, "certificate": claim} | keys)
        found = decide(problem, problem.claim, Options(cores=1)).proof
        return found and check(problem, found).passed

    assert proof(0.016)
    assert not proof(0.0149)
    held = {"inputs": ["u"], "timing": {"tau": 1}, "controller": {"flow": {"u": "-x"}}}
    with pytest.raises(InputError, match=r"sin\(u\)"):
        proof(1, flow={"drift": {"x": "d + sin(u)"}}, **held)
