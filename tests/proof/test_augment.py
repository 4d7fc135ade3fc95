from math import exp

import pytest

from shsbc.errors import InputError, NoCertificate
from shsbc.model.rational import ONE, rational
from shsbc.proof.bound.augment import augment
from shsbc.proof.bound.recursion import Constants
from shsbc.spec import load_spec

PROBLEM = load_spec("specs/case-1.yaml", ["timing.q1=2", "timing.q2=5"]).problem


def constants(kappa_flow, kappa2):
    return Constants(*map(rational, ("0.01", 1, kappa_flow, "1e-5", kappa2, "2e-5")))


@pytest.mark.parametrize(
    ("kappa_flow", "kappa2", "regime"),
    [("0.9", "0.95", 1), ("0.9", "1.1", 2), ("1.02", "0.7", 3), (1, 1, None)],
)
def test_every_move_keeps_the_weighted_inequality(kappa_flow, kappa2, regime):
    c = constants(kappa_flow, kappa2)
    a = augment(PROBLEM, c)
    assert a.regime == regime
    moves = [(z, z + 1, c.kappa_flow, c.gamma_flow) for z in range(5)]
    moves += [(z, 0, c.kappa2, c.gamma2) for z in range(2, 6)]
    for before, after, kappa, gamma in moves:
        assert a.beta[after] * kappa <= a.kappa * a.beta[before]
        assert a.beta[after] * gamma <= a.gamma
    assert a.alpha >= a.beta[0] * c.alpha
    assert all(a.eta <= weight * c.level for weight in a.beta)


def test_an_epsilon_gives_the_papers_weights():
    growing = augment(PROBLEM, constants(exp(-0.1), "1.1"), epsilon1=rational("0.5"))
    assert list(map(float, growing.beta)) == pytest.approx([exp(0.05 * z) for z in range(6)], rel=1e-13)
    falling = augment(PROBLEM, constants("1.02", "0.7"), epsilon2=rational(8))
    assert list(map(float, falling.beta)) == pytest.approx([0.7 ** (z / 8) for z in range(6)], rel=1e-13)
    assert set(augment(PROBLEM, constants("0.5", "0.99"), epsilon1=rational("0.5")).beta) == {ONE}


def test_the_chosen_weights_beat_every_epsilon():
    room = rational("1.000001")
    for c, key, values in (
        (constants("0.9", "1.1"), "epsilon1", [k / 40 for k in range(1, 40)]),
        (constants("1.02", "0.7"), "epsilon2", [5 + k / 2 for k in range(1, 60)]),
    ):
        best = augment(PROBLEM, c).risk(100)
        assert best < rational("0.05")
        assert all(best <= room * augment(PROBLEM, c, **{key: rational(v)}).risk(100) for v in values)


@pytest.mark.parametrize("choice", [{"epsilon1": ONE}, {"epsilon2": rational(5)}])
def test_an_epsilon_out_of_range_is_refused(choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        augment(PROBLEM, constants("0.9", "1.1"), **choice)


def test_weights_beyond_a_double_are_refused():
    with pytest.raises(NoCertificate, match="smaller epsilon1"):
        augment(PROBLEM, constants("1e-100", "1.1"), epsilon1=rational("0.9"))


@pytest.mark.parametrize("kappas", [(0, 2), (2, 0), (0, 0), ("1e-200", "1e200")])
def test_extreme_rates_get_weights(kappas):
    assert 0 < augment(PROBLEM, constants(*kappas)).risk(100) <= 1
