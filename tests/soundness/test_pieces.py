"""Whatever a random plant truly does, one of the pieces that the checker sees does too."""

import math
from dataclasses import replace
from random import Random

import pytest

from shsbc.model.polynomial import evaluate
from shsbc.model.rational import rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.lower.motion import jump_pieces
from shsbc.proof.premises.plant import plant_faults
from shsbc.search.design.cells import running_cells
from shsbc.search.design.enclosures import Quality, enclosed
from shsbc.spec import load_spec

FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "tan", "atan", "tanh", "exp", "log")}
FUNCTIONS |= {"abs": abs, "min": min, "max": max, "power": math.pow}
SMOOTH = ("sin(2*A)", "cos(A)", "atan(A)", "tanh(A)", "exp(A/2)/2", "log(3 + A)", "2/(A - 3)", "tan(A/2)")
FORMS = (*SMOOTH, "sqrt(3 + A)/2", "abs(A)", "min(A, B)", "max(A, B)", "(A*B)", "((A - B)/2)")
# Far more than the rounding of doubles, and far less than any remainder.
TOLERANCE = 1e-9


def term(random, leaves, depth):
    """Its text, and the same in Python. Its values stay within ±2."""
    if depth == 0:
        name = random.choice(leaves)
        return name, lambda point: point[name]
    form = random.choice(FORMS)
    (a, first), (b, second) = (term(random, leaves, depth - 1) for _ in range(2))
    scope = FUNCTIONS | {"sqrt": math.sqrt}
    return form.replace("A", a).replace("B", b), lambda p: eval(form, scope | {"A": first(p), "B": second(p)})


def at(polynomial, point):
    return float(evaluate(polynomial, {i: rational(value) for i, value in point.items()}))


def deltas(problem, design, point, read):
    """The value that each call's variable takes in the pieces."""
    found, point, read = {}, dict(point), dict(read)
    for i, call in sorted(problem.calls.items()):
        own = read if call.of_readings else point
        own[i] = found[i] = FUNCTIONS[call.function](*(at(each, own) for each in call.arguments))
        if enclosure := design.enclosures.get(i):
            e = at(enclosure.base, own)
            band = next(band for band in enclosure.bands if float(band.low) <= e <= float(band.high))
            t = e - float(band.origin)
            rest = own[i] - sum(float(c) * t**k for k, c in enumerate(band.coefficients))
            found[i] = rest / (float(band.radius) * (t if band.vanishing else 1))
    return found


def random_loop(random):
    (law, control), (step, move) = term(random, ["x"], 2), term(random, ["x", "u", "w", "d"], 2)
    noise = {"uniform": {"low": -1, "high": 1}}
    spec = {
        "states": ["x"],
        "inputs": ["u"],
        "disturbances": {"d": [-1, 1]},
        "sensors": {"x": {"error": 0.1, "noise": {"uniform": {"low": -0.1, "high": 0.1}}}},
        "jump": {"map": {"x": f"{step} + sin(x) + u + w + d"}, "noise": {"w": noise}},
        "controller": {"jump": {"u": f"{law} - sin(x)"}},
        "sets": {"initial": {"x": 0}, "safe": {"x": [-0.8, 0.8]}, "input": {"u": [-0.5, 0.5]}},
        "horizon": {"steps": 1},
    }
    problem = load_spec(spec).problem
    region = Set((Cell.of(problem.variables.ring),))
    design = Design(problem.controller, region, running_cells(problem, region))
    quality = Quality(
        random.randint(1, 3), random.choice([None, {0: rational(0)}]), bands=random.randint(1, 2)
    )
    return problem, enclosed(problem, design, quality).design, control, move


def misses(seed, change=lambda design: design):
    """At how many random points no piece moves as the plant does."""
    random = Random(seed)
    problem, design, control, move = random_loop(random)
    assert not any(plant_faults(problem, design))
    design = change(design)
    pieces, sensor, count = jump_pieces(problem, design, [0], design.running), problem.sensors[0], 0
    for _ in range(10):
        x, w, d, error, noise = (random.uniform(-size, size) for size in (0.8, 1, 1, 0.1, 0.1))
        reading = x + error + noise
        u = min(max(control({"x": reading}) - math.sin(reading), -0.5), 0.5)
        named = {"x": x, "u": u, "w": w, "d": d}
        point = {problem.variables.names.index(name): value for name, value in named.items()}
        point |= {sensor.error: error, sensor.noise: noise}
        point |= deltas(problem, design, point, {0: reading})
        truth = move(named) + math.sin(x) + u + w + d
        count += not any(
            all(at(g, point) > -TOLERANCE for g in piece.cell.inequalities)
            and abs(at(piece.motion.map[0], point) - truth) < TOLERANCE
            for piece in pieces
        )
    return count


@pytest.mark.parametrize("seed", (0, 4, 5, 6, 7, 8))
def test_the_pieces_hold_the_true_step(seed):
    assert misses(seed) == 0


def test_remainders_that_are_too_small_are_noticed():
    def narrowed(design):
        enclosures = {
            i: replace(each, bands=tuple(replace(band, radius=band.radius / 2) for band in each.bands))
            for i, each in design.enclosures.items()
        }
        return replace(design, enclosures=enclosures)

    assert misses(0, narrowed) > 0
