"""The doubles that a tube is checked in, against exact rationals and against Arb at a high precision."""

from fractions import Fraction
from math import inf, nan, nextafter

import numpy as np
import pytest
from flint import arb, arb_mat

from shsbc.model.balls import ball, precision
from shsbc.model.calls import Call
from shsbc.model.rational import Rational
from shsbc.proof.arrays.lines import Polyline, Smooth
from shsbc.proof.arrays.rounding import (
    Unbounded,
    above,
    below,
    ends,
    error,
    exactly,
    fits,
    gram,
    nearest,
    padded,
    require_moderate,
    up,
)
from shsbc.proof.arrays.tails import Tails
from shsbc.proof.tube.enclosure import Move, Tube, ellipsoid, minkowski
from shsbc.proof.tube.events import Region
from shsbc.proof.tube.flow import Exponential, Step, TooLong
from tests.proof.by_hand import posed

exact = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(autouse=True)
def many_bits():
    with precision(200):
        yield


@pytest.fixture
def random():
    return np.random.default_rng(0)


def spread_out(random, *shape):
    """Rows of very different sizes, some so small that their squares underflow."""
    sizes = 10.0 ** random.choice([-170, -60, -8, 0, 0, 0, 5, 15], (shape[0], 1))
    return random.normal(size=shape) * sizes


def is_definite(matrix):
    """By elimination in rationals."""
    while len(matrix):
        if matrix[0, 0] <= 0:
            return False
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return True


def test_a_rational_lies_between_neighbouring_doubles(random):
    for _ in range(200):
        value = Rational(int(random.integers(-999, 999)), 7) * Rational(10) ** int(random.integers(-340, 36))
        assert exactly(below(value)) <= value <= exactly(above(value))
        assert above(value) <= nextafter(below(value), inf)


def test_what_is_too_large_or_no_number_is_refused():
    with pytest.raises(Unbounded):
        nearest(Rational(10) ** 400)
    for size in (1e40, inf, nan):
        with pytest.raises(Unbounded):
            require_moderate(np.ones(2), np.array([1.0, size]))


def test_sums_and_products_are_rounded_up(random):
    for _ in range(100):
        first, second = abs(spread_out(random, 2, 40))
        assert Fraction(up(first @ second, 40)) >= exact(first) @ exact(second)
    assert up(1e-200 * 1e-200) > 0
    # Each small term is lost in a sum from the left.
    terms = np.array([1.0, *[2.0**-53] * 1000])
    assert Fraction(up(terms.cumsum()[-1], len(terms))) >= exact(terms).sum()


@pytest.mark.parametrize("power", [-10_000, -740, -1, 0, 3, 80])
def test_a_ball_lies_between_its_ends(power):
    for value in (arb(power).exp() / 3, arb(-1, 0.25) * arb(power).exp()):
        low, high = ends(value)
        assert low < value < high


def test_a_gram_matrix_is_no_less_than_the_exact_one(random):
    for count in (1, 2, 3, 30) * 10:
        columns = spread_out(random, 4, count)
        assert is_definite(exact(gram(columns)) - exact(columns) @ exact(columns).T)


@pytest.mark.parametrize("order", ["C", "F"])
def test_padding_covers_every_entry_being_off(order):
    sizes = np.array([[1.0, 1e-3, 50.0]] * 2)
    found = padded(np.zeros((2, 3, 3), order=order), sizes, 0.25)
    assert all(is_definite(exact(own) - np.outer(exact(sizes[0]), exact(sizes[0])) / 4) for own in found)


def test_one_matrix_fits_in_another_only_if_it_does_exactly(random):
    for room in (-1e-9, -1e-15, -1e-16, 0, 1e-16, 1e-15, 1e-9) * 15:
        scales = 10.0 ** random.integers(-60, 15, (3, 1))
        inner, flat = (gram(scales * random.normal(size=(3, count))) for count in (3, 2))
        outer = inner + flat + room * np.diag((inner + flat).diagonal())
        found = fits(inner, outer)
        assert not found or is_definite(exact(outer) - exact(inner))
        assert found or room < 1e-9


@pytest.mark.parametrize("wrong", [nan, inf])
def test_nothing_fits_with_an_entry_that_is_no_number(wrong):
    with np.errstate(all="ignore"):
        assert not fits(np.diag([0.5, wrong]), np.eye(2))
        assert not fits(np.eye(2) / 2, np.diag([1.0, wrong]))


def test_a_factor_from_lapack_is_not_taken_on_trust(monkeypatch):
    monkeypatch.setattr(np.linalg, "cholesky", lambda matrix: np.eye(2) / 10)
    assert not fits(np.array([[0.5, 0.6], [0.6, 0.5]]), np.eye(2))


@pytest.mark.parametrize(
    ("tails", "ever", "true"),
    [
        (Tails.NORMAL, False, lambda z: (z / arb(2).sqrt()).erfc() / 2),
        (Tails.NORMAL, True, lambda z: (z / arb(2).sqrt()).erfc()),
        (Tails.LIGHT, False, lambda z: (-z * z / 2).exp()),
        (Tails.LIGHT, True, lambda z: (-z * z / 2).exp()),
    ],
)
def test_a_tail_is_just_above_the_true_one(random, tails, ever, true):
    points = np.array([*random.uniform(0.01, 37, 100), 4.0, nextafter(4, 0), nextafter(4, 5), 37.0])
    for z, found in zip(points, tails.beyond(points, ever), strict=True):
        assert true(arb(z)) < float(found) < true(arb(z - 0.008))
    assert tails.beyond(np.array([0, -1, -inf, nan]), ever).tolist() == [1] * 4
    assert 0 < tails.beyond(np.array(inf), ever) < 1e-290


def test_with_no_noise_only_a_positive_margin_is_safe():
    assert Tails.NONE.beyond(np.array([1e-300, 0, -1, nan])).tolist() == [0, 1, 1, 1]


def assert_holds(line, function, low, high):
    """The slope and the offset may each be rounded."""
    assert line.low <= high and low <= line.high
    for a in np.linspace(max(low, line.low), min(high, line.high), 25).tolist():
        rounding = error(0) * (abs(line.slope * a) + abs(line.offset))
        assert abs(function(a) - arb(line.slope) * a - line.offset) <= arb(line.error) + rounding


def smooth(function, exponent=None):
    x = posed(
        jump={"map": {"x": "x"}}, sets={"initial": {"x": 0}, "unsafe": ["x >= 1"]}, horizon={"steps": 1}
    )[1]
    return Smooth(Call(function, (x,) if exponent is None else (x, 0 * x + exponent)), function)


@pytest.mark.parametrize(
    ("name", "exponent", "span"),
    [
        *((name, None, (-8, 8)) for name in ("sin", "cos", "tanh", "atan", "exp")),
        ("tan", None, (-1.4, 1.4)),
        ("log", None, (0.1, 9)),
        ("power", Rational(1, 2), (0.1, 9)),
        ("power", Rational(-3, 2), (0.1, 9)),
        ("power", Rational(-1), (-9, -0.1)),
        ("power", Rational(-2), (-9, -0.1)),
    ],
)
def test_a_smooth_function_stays_near_its_line(random, name, exponent, span):
    def function(a):
        return getattr(arb(a), name)() if exponent is None else arb(a) ** ball(exponent)

    shape = smooth(name, exponent)
    for share in (1, 1, 0.3, 0.1, 1e-3, 1e-9) * 2:
        low, far = sorted(random.uniform(*span, 2).tolist())
        high = low + share * (far - low)
        assert_holds(shape.line(low, high), function, low, high)


@pytest.mark.parametrize(
    ("name", "exponent", "low", "high"),
    [("log", None, -2, 1), ("tan", None, 1, 2), ("power", Rational(-1), -1, 1), ("exp", None, 0, 1e30)],
)
def test_a_function_has_no_line_where_it_is_undefined_or_huge(name, exponent, low, high):
    with pytest.raises(Unbounded):
        smooth(name, exponent).line(float(low), float(high))


def test_a_polyline_stays_near_its_line_and_is_exact_within_a_piece(random):
    points = [(Rational(a, 3), Rational(b, 7)) for a, b in ((-4, 5), (-1, -9), (1, 30), (2, 30), (7, 1))]
    shape, call = Polyline.through(points), Call("interp", (), points=tuple(points))
    for _ in range(60):
        low, high = sorted(random.uniform(-3, 3, 2).tolist())
        line = shape.line(low, high)
        assert_holds(line, lambda a: ball(call.interpolated(exactly(a))), low, high)
        assert (line.error == 0) == (not any(low < float(a) < high for a, _ in points))
    within = shape.line(0.4, 0.5)
    assert exactly(within.low) >= Rational(1, 3) and exactly(within.high) <= Rational(2, 3)


def balls(matrix):
    return arb_mat(np.asarray(matrix).tolist())


def rationals(matrix):
    """The balls' middles."""
    pairs = [[entry.mid().man_exp() for entry in row] for row in matrix.tolist()]
    return np.array([[int(m) * Fraction(2) ** int(e) for m, e in row] for row in pairs])


def stable_enough(random, rate):
    """With states of different sizes, and that spectral radius of its absolute values."""
    matrix, scales = random.normal(size=(3, 3)), 10.0 ** random.integers(-3, 4, 3)
    return matrix * scales / scales[:, None] * rate / abs(np.linalg.eigvals(abs(matrix))).max()


@pytest.mark.parametrize("rate", [1e-6, 0.2, 0.6, 0.95])
def test_the_matrices_of_a_step_hold_the_exponential_and_its_integrals(random, rate):
    """The covariance is Van Loan's."""
    for matrix in (stable_enough(random, rate), abs(stable_enough(random, rate))):
        noise, zero, one = gram(random.normal(size=(3, 1))), np.zeros((3, 3)), np.eye(3)
        found = Exponential(matrix, noise)
        both = rationals(balls(np.block([[matrix, one], [zero, zero]])).exp())
        allowed = found.doubt * np.linalg.inv(one - abs(matrix))
        assert (abs(exact(found.whole) - both[:3, :3]) <= allowed).all()
        assert (abs(exact(found.mean) - both[:3, 3:]) <= allowed).all()
        for own, covariance in ((matrix, found.at_end), (-matrix, found.at_start)):
            blocks = rationals(balls(np.block([[-own, noise], [zero, own.T]])).exp())
            true = blocks[3:, 3:].T @ blocks[:3, 3:]
            assert is_definite(exact(covariance) - true)
            assert covariance.diagonal() == pytest.approx(true.diagonal().astype(float), rel=0.01)


@pytest.mark.parametrize("rate", [1.0001, 3, 1e6])
def test_a_step_that_is_too_long_is_refused(random, rate):
    with np.errstate(all="ignore"), pytest.raises(TooLong):
        Exponential(stable_enough(random, rate), np.eye(3))


def highest(tube, forms):
    """Of the bounded part."""
    reach = tube.reach(forms)
    return reach.centre + reach.radius


@pytest.mark.parametrize("rate", [0.05, 0.3, 0.7])
@pytest.mark.parametrize(("start", "push"), [(1, 0), (0, 1), (1, 1)])
def test_a_step_holds_what_the_worst_disturbance_does_at_each_instant(random, rate, start, push):
    matrix, offset, first = stable_enough(random, rate), *(start * random.normal(size=(2, 3)))
    pushes, forms = push * random.normal(size=(3, 1)), np.column_stack([offset, matrix])
    step = Step.of(Exponential(matrix, gram(np.zeros((3, 1)))), forms, pushes, np.zeros(3), np.full(3, 1e6))
    region, _ = step.swept(Region([Tube.of_box(first, first, 0)], Tails.NONE, 1.0))
    short = rationals(balls(np.vstack([np.zeros(4), forms]) / 500).exp()).astype(float)
    paths = [np.column_stack([[1, *first], [0, *pushes[:, 0]]])]
    for _ in range(500):
        paths.append(short @ paths[-1])
    # Some directions see the same at both ends of the step, so that their peak is within it.
    changes = [(paths[-1] - paths[0])[1:, 0], (paths[-1] + paths[0])[1:, 1]]
    directions = np.vstack([np.eye(3), *(np.cross(own, random.normal(size=(20, 3))) for own in changes)])
    directions = np.column_stack([np.zeros(86), np.vstack([directions, -directions])])
    free, pushed = (directions @ np.array(paths)).transpose(2, 0, 1)
    true = free[1:] + abs(pushed[1:] + pushed[:-1]).cumsum(axis=0) / 1000
    assert (true[-1] <= highest(region.tubes[1], directions)).all()
    both = np.maximum(*(highest(tube, directions) for tube in region.tubes))
    assert (true <= both + abs(directions[:, 1:]) @ region.slack).all()


def some_tube(random, generators=6):
    """Of three rows, with one parameter."""
    grams = np.array([gram(random.normal(size=(3, 2))) for _ in range(2)])
    return Tube(random.normal(size=(3, 2 + generators)), grams, 2, 2)


def test_trimming_and_joining_lose_no_point_and_no_noise(random):
    for _ in range(20):
        first, second, forms = some_tube(random), some_tube(random), random.normal(size=(100, 5))
        joined = first.joined(second)
        for inner, outer in ((first, first.trimmed(2)), (first, joined), (second, joined)):
            assert (highest(inner, forms) <= highest(outer, forms)).all()
            assert (inner.reach(forms).deviation <= outer.reach(forms).deviation).all()
        far = highest(first, forms) + 3 * first.reach(forms).deviation
        assert (far <= highest(first.without_noise(9.0), forms) + 1e-9).all()


def test_an_ellipsoid_holds_its_generators_and_a_sum_holds_its_parts(random):
    forms, widths = random.normal(size=(200, 3)), np.array([1, 10, 0.1])
    generators = [random.normal(size=(3, count)) for count in (1, 5)]
    parts = [ellipsoid(own, widths) for own in generators]
    for shape, held in (
        *zip(parts, generators, strict=True),
        (minkowski(*parts, widths), np.hstack(generators)),
    ):
        assert (abs(forms @ held).sum(axis=1) <= np.sqrt(((forms @ shape) * forms).sum(axis=1))).all()


def test_a_tube_holds_the_exact_path_where_large_terms_cancel(random):
    for _ in range(20):
        first = random.normal(size=3) + 1e9
        tube, true = Tube.of_box(first, first, 0), exact(first)
        for _ in range(4):
            matrix = random.normal(size=(3, 3))
            forms = np.column_stack([-matrix @ tube.columns[:, 0], matrix])
            reach, true = tube.reach(forms), exact(forms) @ np.append(1, true)
            tube = tube.after(Move(forms, np.zeros((3, 0)), np.zeros((3, 3)), np.zeros(3)))
            for own in (reach, tube.box):
                assert (abs(true - exact(own.centre)) <= own.radius).all() and own.radius.max() < 0.1
