"""C and Python. The user's names appear in comments and strings only, so any name gives valid code."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from shsbc.errors import InputError
from shsbc.model.controller import Laws
from shsbc.model.polynomial import Polynomial, shift, terms, used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.present.export.header import header
from shsbc.present.standing import Standing

# A sum goes on in a new statement after this many terms: C99 promises only lines of 4095 characters, and
# Python's compiler recurses on a long expression.
TERMS_A_LINE = 4


def c_source(standing: Standing) -> str:
    """One file with no includes. It defines `flow_controller` and `jump_controller`, where they exist."""
    variables, origin = standing.artifact.problem.variables, standing.origin
    lines = [
        "/*",
        *(f" * {_c_comment(line)}".rstrip() for line in header(standing) + _layout(standing)),
        " */",
        "",
    ]
    lines.append(
        f"enum {{ SHSBC_STATES = {len(variables.states)}, SHSBC_INPUTS = {len(variables.inputs)} }};"
    )
    for part, laws, purpose in _parts(standing):
        signature = f"void {part}_controller(const double state[SHSBC_STATES], double input[SHSBC_INPUTS])"
        lines += ["", f"/* {purpose} */", f"{signature};", "", signature, "{"]
        needed = sorted(used(*(law.polynomial for law in laws.values())))
        for i in needed:
            lines.append(
                f"    const double x{i} = state[{i}]{_offset(origin, i)}; /* {variables.names[i]} */"
            )
        lines += [] if needed else ["    (void)state;"]
        for k, i in enumerate(variables.input_indices):
            lines += ["", f"    /* {variables.names[i]} */"]
            if i not in laws:
                lines.append(f"    input[{k}] = 0.0;")
                continue
            lines += [f"    {statement};" for statement in _sum(f"input[{k}]", laws[i].polynomial, origin)]
            for sign, limit in (("<", laws[i].limits.low), (">", laws[i].limits.high)):
                if limit is not None:
                    lines.append(
                        f"    if (input[{k}] {sign} {_double(limit)}) input[{k}] = {_double(limit)};"
                    )
        lines.append("}")
    return "\n".join(lines) + "\n"


def python_source(standing: Standing) -> str:
    """One module. Its functions take states of shape (…, states) to inputs of shape (…, inputs)."""
    variables, origin = standing.artifact.problem.variables, standing.origin
    lines = [
        *(f"# {line}".rstrip() for line in header(standing) + _layout(standing)),
        "",
        "import numpy as np",
        "",
    ]
    lines += [f"STATES = {variables.states!a}", f"INPUTS = {variables.inputs!a}", _PYTHON_STATES]
    for part, laws, purpose in _parts(standing):
        lines += [
            "",
            "",
            f"def {part}_controller(state):",
            f'    """{purpose}"""',
            "    state = _states(state)",
        ]
        for i in sorted(used(*(law.polynomial for law in laws.values()))):
            lines.append(f"    x{i} = state[..., {i}]{_offset(origin, i)}  # {variables.names[i]}")
        lines.append("    inputs = np.zeros(state.shape[:-1] + (len(INPUTS),))")
        for i, law in sorted(laws.items()):
            lines += [
                "",
                f"    # {variables.names[i]}",
                *(f"    {line}" for line in _sum("u", law.polynomial, origin)),
            ]
            for function, limit in (("maximum", law.limits.low), ("minimum", law.limits.high)):
                if limit is not None:
                    lines.append(f"    u = np.{function}(u, {_double(limit)})")
            lines.append(f"    inputs[..., {i - len(variables.states)}] = u")
        lines.append("    return inputs")
    return "\n".join(lines) + "\n"


_PYTHON_STATES = '''

def _states(state):
    """The last axis runs over STATES. With one state, a number or a flat array lists its values."""
    state = np.asarray(state, dtype=float)
    if len(STATES) == 1 and (state.ndim < 2 or state.shape[-1] != 1):
        state = state[..., None]
    if state.shape[-1:] != (len(STATES),):
        raise ValueError(f"the last axis must hold {STATES}, but the shape is {state.shape}")
    return state'''


def _parts(standing: Standing) -> Iterator[tuple[str, Laws, str]]:
    problem, controller = standing.artifact.problem, standing.artifact.controller
    if not (controller.flow or controller.jump):
        raise InputError("This system has no inputs, so there is no controller to export. Try `--to latex`.")
    if controller.flow:
        yield "flow", controller.flow, _flow_purpose(problem)
    if controller.jump:
        yield "jump", controller.jump, "Call at each jump, with the state just before it."


def _flow_purpose(problem: Problem) -> str:
    if problem.held_inputs:
        return "Call at the start of each period, after any jump, and hold the inputs until the next."
    return "The inputs during the flow, as a function of the present state."


def _layout(standing: Standing) -> list[str]:
    variables = standing.artifact.problem.variables
    states = [f"state[{i}] is {name}" for i, name in enumerate(variables.states)]
    inputs = [f"input[{i}] is {name}" for i, name in enumerate(variables.inputs)]
    return ["", *states, *inputs, "An input that a controller does not drive is set to 0."]


def _sum(target: str, polynomial: Polynomial, origin: Mapping[int, Rational]) -> list[str]:
    """Statements, valid in both languages, that leave the polynomial's value in `target`."""
    products = [
        "*".join([_double(value), *(f"x{i}" for i, power in enumerate(exponents) for _ in range(power))])
        for exponents, value in reversed(terms(shift(polynomial, origin)))
    ] or ["0.0"]
    sums = (" + ".join(products[k : k + TERMS_A_LINE]) for k in range(0, len(products), TERMS_A_LINE))
    return [f"{target} {'+=' if k else '='} {text.replace('+ -', '- ')}" for k, text in enumerate(sums)]


def _offset(origin: Mapping[int, Rational], state: int) -> str:
    centre = origin.get(state)
    return f" {'-' if centre > 0 else '+'} {_double(abs(centre))}" if centre else ""


def _double(value: Rational) -> str:
    """The nearest double."""
    try:
        return repr(int(value.p) / int(value.q))
    except OverflowError:
        raise InputError("A number in the controller is too large for a double. Use other units.") from None


def _c_comment(text: str) -> str:
    """Break up whatever would end the comment, nest one, form a trigraph or join two lines."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text).replace("\\", "_")
