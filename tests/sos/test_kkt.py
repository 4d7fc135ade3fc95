"""The block KKT solver against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from shsbc.host.parallel import Deadline, Threads
from shsbc.sos import batch, frontal
from shsbc.sos.kkt import Factorisation
from shsbc.sos.solver import lowered


@pytest.mark.parametrize(
    ("small_cone", "condition", "kind"),
    [
        (10**6, 0, batch.Orthogonal),
        (10**6, np.inf, batch.DenseNormal),
        (0, np.inf, batch.Normal),
        (0, 0, batch.Reflected),
    ],
)
def test_each_factorisation_solves_the_kkt_system(mixed, monkeypatch, small_cone, condition, kind):
    monkeypatch.setattr(batch, "SMALL_CONE", small_cone)
    monkeypatch.setattr(batch, "CHOLESKY_CONDITION", condition)
    for name, value in {"FRONT_WIDTH": 2, "LAST_FRONT_WIDTH": 2, "WORTH_A_FRONT": 0}.items():
        monkeypatch.setattr(frontal, name, value)
    monkeypatch.setattr(frontal, "SMALL_FRONT", small_cone)
    form, random = lowered(*mixed[:2]), np.random.default_rng(0)
    sides = form.arrangement.sides
    rti = [np.eye(side) + 0.1 * random.standard_normal((side, side)) for side in sides]
    scaled = block_diag(*(np.kron(r.T, r.T) for r in rti)) @ form.g.toarray()
    halves = [random.standard_normal((side, side)) for side in sides]
    bx, by = random.standard_normal(len(form.c)), random.standard_normal(len(form.b))
    bz = np.concatenate([(half + half.T).ravel() for half in halves])

    x, y, z = bx.copy(), by.copy(), bz.copy()
    factored = Factorisation(form.arrangement, rti, Threads(Deadline.after(600), 2))
    factored.solve(x, y, z)

    assert isinstance(factored.factors[0], kind) and len(form.arrangement.elimination.fronts) > 2
    a = form.a.toarray()
    system = np.block([[scaled.T @ scaled, a.T], [a, np.zeros((len(by), len(by)))]])
    expected = np.linalg.solve(system, np.concatenate([bx + scaled.T @ bz, by]))
    assert np.concatenate([x, y]) == pytest.approx(expected, rel=1e-6, abs=1e-7)
    read = np.concatenate([part.packed.ravel() for part in form.arrangement.batches])
    assert z[read] == pytest.approx((scaled @ expected[: len(x)] - bz)[read], rel=1e-6, abs=1e-7)
