import numpy as np
import pytest

from shsbc.host.parallel import Deadline, Threads
from shsbc.sos.basis import Span, basis
from shsbc.sos.cone import Block, Cone
from shsbc.sos.program import Constraint, Program
from shsbc.sos.task import OBJECTIVE
from shsbc.sos.watch import Goal


def _interval_cone(half):
    """σ₀ + σ₁(1 − x²), of degree 2·half, with the monomials in rising order."""
    whole, own, lower = (basis(Span(1, degree)) for degree in (2 * half, half, half - 1))
    sides = Block((0, 1), lower, (((0,), 1.0), ((2,), -1.0)), whole)
    return Cone(whole, (Block((), own, (((0,), 1.0),), whole), sides))


@pytest.fixture
def peaks():
    """The least t ≥ Σ tₖ with tₖ ≥ pₖ on [−1, 1]: the program, its margins, and its optimum by calculus.

    Each pₖ is a list of coefficients, from the constant up to an even degree.
    """

    def build(*polynomials):
        count, cones, constraints, optimum = len(polynomials), {}, [], 0.0
        for k, given in enumerate(polynomials):
            cone = cones.setdefault(len(given), _interval_cone(len(given) // 2))
            constant = -np.array(given, dtype=float)
            constraints.append(Constraint(cone, constant, np.eye(len(given), 1), np.array([k]), 1.0))
            p = np.polynomial.Polynomial(given)
            optimum += p(np.clip([-1, 1, *p.deriv().roots().real], -1, 1)).max()
        point = Cone(one := basis(Span(0, 0)), (Block((), one, (((), 1.0),), one),))
        weights = np.array([[1.0] + [-1.0] * count])
        constraints.append(Constraint(point, np.zeros(1), weights, np.arange(count + 1)[::-1].copy(), 1.0))
        slices = {name: slice(k, k + 1) for k, name in enumerate([*map(str, range(count)), OBJECTIVE])}
        margins = [np.full(c.cone.levels.max() + 1, 1e-9) for c in constraints]
        return Program(tuple(constraints), slices), margins, optimum

    return build


@pytest.fixture
def mixed(peaks):
    """Cones of sides 1 to 4, with the members of each batch apart."""
    random = np.random.default_rng(0)
    return peaks(*([3, *random.standard_normal(degree)] for degree in (4, 2, 6, 4, 2, 4, 6, 2)))


@pytest.fixture
def goal():
    return lambda gap=1e-6, absolute=False, seconds=600: Goal(gap, Threads(Deadline.after(seconds)), absolute)
