"""C99. The user's names appear in comments only, so any name gives valid code."""

from __future__ import annotations

import re
from collections.abc import Iterable
from math import isfinite

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import used
from shsbc.present.export import statements
from shsbc.present.export.header import header
from shsbc.present.export.routine import STATUSES, Routine, best_status, layout, routines
from shsbc.present.guarantee import Guarantee

_ARGUMENTS = "(const double state[SHSBC_STATES], double input[SHSBC_INPUTS])"
_SHARED = """
#define SHSBC_ABS(x) ((x) < 0.0 ? -(x) : (x))
#define SHSBC_JOIN(name, ending) name##ending
#define SHSBC_CHECKED(name) SHSBC_JOIN(name, _checked)

/* It reads the exponent's bits, because an optimiser may be told that no comparison meets a NaN. */
static int shsbc_finite(double x)
{
    volatile union { double value; unsigned long long bits; } view;
    view.value = x;
    return sizeof view.value == sizeof view.bits ? (view.bits >> 52 & 0x7FF) != 0x7FF : x * 0.0 == 0.0;
}"""


def c_source(guarantee: Guarantee) -> str:
    """One file with no includes. It defines each controller that exists, and its `_checked` form."""
    variables = guarantee.artifact.problem.variables
    lines = [
        "/*",
        *(f" * {_comment(line)}".rstrip() for line in header(guarantee) + layout(guarantee)),
        " */",
    ]
    lines += [
        "",
        f"enum {{ SHSBC_STATES = {len(variables.states)}, SHSBC_INPUTS = {len(variables.inputs)} }};",
        "",
        "enum {",
        *(f"    SHSBC_{name} = {k}, /* {meaning} */" for k, (name, meaning) in enumerate(STATUSES.items())),
        "};",
        _SHARED,
        "",
        "/* Whether the state is in the region, and not unsafe. */",
        "static int shsbc_inside(const double state[SHSBC_STATES])",
        *_block(_inside(guarantee)),
    ]
    for routine in routines(guarantee):
        plain, checked = f"void {routine.name}{_ARGUMENTS}", f"int {routine.name}_checked{_ARGUMENTS}"
        lines += [
            "",
            f"#ifdef {routine.name} /* Renaming the function renames both of its forms. */",
            f"#define {routine.name}_checked SHSBC_CHECKED({routine.name})",
            "#endif",
            "",
            f"/* {routine.purpose} */",
            f"{plain};",
            f"{checked};",
            "",
            checked,
            *_block(_checked(guarantee, routine)),
            "",
            plain,
            *_block([f"(void){routine.name}_checked(state, input);"]),
        ]
    return "\n".join(lines) + "\n"


def _inside(guarantee: Guarantee) -> list[str]:
    tests, states = statements.covered(guarantee, "state[{}]"), statements.covered_states(guarantee)
    return [
        *_read(guarantee, states),
        *(["double g;"] if states else []),
        f"int inside, ok{', found' if 'found = 0' in tests else ''};",
        "(void)state;",
        *_ended(tests),
        "return inside;",
    ]


def _checked(guarantee: Guarantee, routine: Routine) -> list[str]:
    variables = guarantee.artifact.problem.variables
    inputs = variables.input_indices
    lines = [
        *_read(guarantee, sorted(used(*(law.polynomial for law in routine.laws.values())))),
        f"double {', '.join(f'x{i} = {routine.fallback[i]!r}' for i in inputs)}; /* The inputs. */",
        f"int status = shsbc_inside(state) ? SHSBC_{best_status(guarantee)} : SHSBC_OUTSIDE_REGION;",
        "int finite = 1, i;",
        "for (i = 0; i < SHSBC_STATES; i++) finite = finite && shsbc_finite(state[i]);",
    ]
    for i, law in sorted(routine.laws.items()):
        lines += ["", f"/* {variables.names[i]} */"]
        lines += _ended(statements.assignment(f"x{i}", law.polynomial, guarantee.origin))
        lines += [*_clip(i, law.limits), f"finite = finite && shsbc_finite(x{i});"]
    if routine.choices:
        lines += [
            "",
            "/* Find a part of the input set that holds these inputs. */",
            *_block(_choose(routine)),
        ]
    return [
        *lines,
        "",
        "if (!finite) status = SHSBC_NOT_FINITE;",
        "if (status >= SHSBC_OUTSIDE_INPUT_SET) /* The fallback. */",
        *_block(f"x{i} = {routine.fallback[i]!r};" for i in inputs),
        *(f"input[{k}] = x{i}; /* {variables.names[i]} */" for k, i in enumerate(inputs)),
        "return status;",
    ]


def _choose(routine: Routine) -> list[str]:
    lines = ["double g;", "int ok = 0;"]
    for choice in routine.choices:
        trial = [f"x{i} = {value!r}" for i, value in choice.idle.items()]
        trial += statements.allowed(choice.cell, "SHSBC_ABS", "shsbc_finite")
        clips = [line for i in routine.laws for line in _clip(i, choice.cell.box.get(i, LINE))]
        lines += ["if (!ok)", *_block(_ended(trial) + (["if (ok)", *_block(clips)] if clips else []))]
    return [*lines, "if (!ok) status = SHSBC_OUTSIDE_INPUT_SET;"]


def _read(guarantee: Guarantee, states: Iterable[int]) -> list[str]:
    names = guarantee.artifact.problem.variables.names
    return [
        f"const double x{i} = state[{i}]{statements.offset(guarantee.origin, i)}; /* {names[i]} */"
        for i in states
    ]


def _clip(variable: int, side: Interval) -> list[str]:
    ends = zip("<>", statements.inner_ends(side), strict=True)
    return [f"if (x{variable} {sign} {end!r}) x{variable} = {end!r};" for sign, end in ends if isfinite(end)]


def _ended(lines: Iterable[str]) -> list[str]:
    return [f"{line};" for line in lines]


def _block(lines: Iterable[str]) -> list[str]:
    return ["{", *(f"    {line}".rstrip() for line in lines), "}"]


def _comment(text: str) -> str:
    """Break up whatever would end the comment, nest one, form a trigraph or join two lines."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text).replace("\\", "_")
