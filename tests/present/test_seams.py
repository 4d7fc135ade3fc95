"""Pictures and words for a state that wraps round."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose

from shsbc import stages
from shsbc.present.guarantee import Guarantee
from shsbc.present.plots import seams
from shsbc.spec import load_spec

DIAL = {
    "states": ["a", "b"],
    "wraps": {"a": [0, 4]},
    "flow": {"drift": {"a": 1, "b": 0}},
    "sets": {"initial": {"a": 3, "b": 0}, "unsafe": ["b >= 1"]},
    "horizon": {"time": 2},
}


def test_no_line_crosses_the_seam():
    problem = load_spec(DIAL).problem
    path = SimpleNamespace(times=np.arange(3.0), states=np.array([[3, 3.9, 0.2], [0, 9, 0]]))
    assert_allclose(seams.broken(problem, path, [0], path.times)[0], [0, 1, np.nan, 2])
    assert_allclose(seams.broken(problem, path, [1], path.times)[0], [0, 1, 2])


def test_a_band_is_cut_at_the_seam():
    near, beyond = seams.pieces(load_spec(DIAL).problem, 0, np.array([[1.0, 3, 9, -1], [2, 5, 10, 7]]))
    assert_allclose(near, [[1, 3, 1, 0], [2, 4, 2, 4]])
    assert_allclose(beyond, [[np.nan, 0, np.nan, np.nan], [np.nan, 1, np.nan, np.nan]])


def test_the_assumptions_name_the_range():
    notes = Guarantee.of(stages.simulate(DIAL, runs=1)).assumptions()
    assert any("a wraps round, from 4 to 0" in note for note in notes)
