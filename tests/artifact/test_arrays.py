import json

import numpy as np
import pytest
import sympy

from shsbc import InputError, load


def test_one_state_takes_any_shape():
    own = load("tests/fixtures/own.yaml")
    assert own.barrier(1.5) == 2.25
    assert own.barrier([1, 2, 3]).tolist() == own.barrier([[1], [2], [3]]).tolist() == [1, 4, 9]
    assert own.flow_input([1, 2]).tolist() == [[-2], [-4]]
    assert own.barrier(np.ones((4, 5))).shape == (4, 5)


def test_the_controller_saturates():
    assert load("tests/fixtures/hybrid.json").flow_input([-1e6, 1e6]).tolist() == [[1], [-1]]


@pytest.mark.parametrize(("name", "last"), [("steps", 6), ("counter", 3)])
def test_a_varying_barrier_runs_from_its_first_text_to_its_last(name, last):
    result = load(f"tests/fixtures/{name}.json")
    texts = json.loads(result.to_json())["certificate"]["barrier"]
    point = dict(zip(result.problem.variables.states, (0.7, -0.4), strict=False))
    for at, text in ((0, texts[0]), (last, texts[-1])):
        expected = float(sympy.sympify(text).subs(point))
        assert result.barrier([list(point.values())], at) == pytest.approx([expected])
    with pytest.raises(InputError, match=f"0 to {last}"):
        result.barrier(list(point.values()), last + 1)


def test_what_is_missing_is_named():
    spec = load("tests/fixtures/hybrid.yaml")
    for call in (spec.barrier, spec.flow_input, spec.jump_input):
        with pytest.raises(InputError, match="synthesize"):
            call(10)
    with pytest.raises(InputError, match="x, y"):
        load("tests/fixtures/steps.json").barrier([1, 2, 3])


def test_the_sympy_expressions_are_the_artifacts_own_text():
    import sympy

    result = load("tests/fixtures/hybrid.json")
    written, level = json.loads(result.to_json())["certificate"], sympy.Symbol("level")
    names = {"clip": lambda value, low, high: sympy.Min(sympy.Max(value, low), high)}
    assert sympy.expand(result.symbolic_barrier() - sympy.sympify(written["barrier"], rational=True)) == 0
    for part, laws in result.symbolic_controller().items():
        expected = sympy.sympify(written["controller"][part]["valve"], names, rational=True)
        assert all(laws["valve"].subs(level, x) == expected.subs(level, x) for x in range(5, 16))
