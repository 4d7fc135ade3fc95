"""C99. The user's names appear in comments only, so any name gives valid code."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from math import isfinite

from shsbc.model.box import LINE, Interval
from shsbc.model.problem import Problem
from shsbc.present.export import statements
from shsbc.present.export.coverage import Coverage, sources
from shsbc.present.export.header import header
from shsbc.present.export.routine import Routine, best_status, layout, needed, routines, statuses
from shsbc.present.guarantee import Guarantee

_FUNCTIONS = {"power": "pow", "abs": "fabs", "min": "fmin", "max": "fmax"}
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
_NUMBER = """
/* Whether x is no NaN, which fmin and fmax would hide. It may be infinite. */
static int shsbc_number(double x)
{
    volatile union { double value; unsigned long long bits; } view;
    view.value = x;
    return sizeof view.value == sizeof view.bits ? view.bits << 1 <= 0x7FFULL << 53 : x <= 0.0 || x > 0.0;
}"""


def c_source(guarantee: Guarantee) -> str:
    """One file with each controller and its `_checked` form. Only a law with functions needs <math.h>."""
    problem, found = guarantee.artifact.problem, routines(guarantee)
    variables, modes = problem.variables, len(problem.seen_modes)
    calls = any(problem.calls.keys() & needed(problem, routine) for routine in found)
    given = "const double state[SHSBC_STATES]" + ", const double mode[SHSBC_MODES]" * bool(modes)
    arguments = f"({given}, double input[SHSBC_INPUTS])"
    lines = [
        "/*",
        *(f" * {_comment(line)}".rstrip() for line in header(guarantee) + layout(guarantee)),
        " */",
    ]
    lines += ["", "#include <math.h> /* Link with -lm. */"] if calls else []
    lines += [
        "",
        f"enum {{ SHSBC_STATES = {len(variables.states)}, SHSBC_INPUTS = {len(variables.inputs)} }};",
        *([f"enum {{ SHSBC_MODES = {modes} }};"] if modes else []),
        "",
        "enum {",
        *(
            f"    SHSBC_{name} = {k}, /* {meaning} */"
            for k, (name, meaning) in enumerate(statuses(problem).items())
        ),
        "};",
        _SHARED,
        *([_NUMBER] if calls else []),
        "",
        "/* Whether the state is in the region, and not unsafe. */",
        f"static int shsbc_inside({given})",
        *_block(_inside(guarantee)),
    ]
    for routine in found:
        plain, checked = f"void {routine.name}{arguments}", f"int {routine.name}_checked{arguments}"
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
            *_block([f"(void){routine.name}_checked({_passed(problem)}, input);"]),
        ]
    return "\n".join(lines) + "\n"


def _passed(problem: Problem) -> str:
    return "state, mode" if problem.seen_modes else "state"


def _sources(problem: Problem) -> dict[int, str]:
    return sources(problem, "{}[{}]")


def _inside(guarantee: Guarantee) -> list[str]:
    coverage = Coverage(guarantee)
    tests = coverage.tests(_sources(guarantee.artifact.problem), "SHSBC_ABS")
    scratch = [name for name in "ga" if any(line.startswith(f"{name} = ") for line in tests)]
    return [
        *_read(guarantee, coverage.variables),
        *([f"double {', '.join(scratch)};"] if scratch else []),
        f"int inside{', ok' * ('ok = 0' in tests or 'ok = 1' in tests)}{', found' * ('found = 0' in tests)};",
        "(void)state;",
        *_ended(tests),
        "return inside;",
    ]


def _checked(guarantee: Guarantee, routine: Routine) -> list[str]:
    problem = guarantee.artifact.problem
    variables, read = problem.variables, needed(problem, routine)
    inputs, calls = variables.input_indices, [i for i in read if i in problem.calls]
    inside, whole = f"shsbc_inside({_passed(problem)})", problem.sensors is None
    lines = [
        *_read(guarantee, [i for i in read if i not in calls]),
        f"double {', '.join(f'x{i} = {routine.fallback[i]!r}' for i in inputs)}; /* The inputs. */",
        *([f"double {', '.join(f'x{i}' for i in calls)}; /* The functions. */"] if calls else []),
        f"int status = {inside} ? SHSBC_{best_status(guarantee)} : SHSBC_OUTSIDE_REGION;",
        "int finite = 1, i;" if whole else "int finite = 1;",
    ]
    if whole:
        lines.append("for (i = 0; i < SHSBC_STATES; i++) finite = finite && shsbc_finite(state[i]);")
    else:
        lines += [f"finite = finite && shsbc_finite({source});" for source in _sources(problem).values()]
    for i in calls:
        lines += _block(_ended(_call(guarantee, i)))
    for i, law in sorted(routine.laws.items()):
        lines += ["", f"/* {variables.names[i]} */"]
        lines += _ended(statements.assignment(f"x{i}", law.polynomial, guarantee.origin))
        lines += [*_clip(i, law.limits), f"finite = finite && shsbc_finite(x{i});"]
    if routine.choices:
        lines += [
            "",
            "/* Find a part of the input set that holds these inputs. */",
            *_block(_choose(problem, routine)),
        ]
    return [
        *lines,
        "",
        "if (!finite) status = SHSBC_NOT_FINITE;",
        "if (status >= SHSBC_OUTSIDE_INPUT_SET) /* The fallback. */",
        *_block(_fall_back(problem, routine)),
        *(f"input[{k}] = x{i}; /* {variables.names[i]} */" for k, i in enumerate(inputs)),
        "return status;",
    ]


def _call(guarantee: Guarantee, variable: int) -> list[str]:
    call = guarantee.artifact.problem.calls[variable]
    lines, names = statements.arguments(call, guarantee.origin)
    tests = [*(f"shsbc_number({name})" for name in (*names, f"x{variable}")), statements.domain_test(call)]
    return [
        f"double {', '.join(names)}",
        *lines,
        f"x{variable} = {_FUNCTIONS.get(call.function, call.function)}({', '.join(names)})",
        f"finite = finite && {' && '.join(filter(None, tests))}",
    ]


def _choose(problem: Problem, routine: Routine) -> list[str]:
    lines = ["double g;", "int ok = 0;"]
    for choice in routine.choices:
        trial = [f"x{i} = {value!r}" for i, value in choice.idle.items()]
        trial += statements.allowed(choice.cell, "SHSBC_ABS", "shsbc_finite")
        clips = [line for i in routine.laws for line in _clip(i, choice.cell.box.get(i, LINE))]
        open_to = " && ".join(["!ok", *statements.reads(choice.when, _sources(problem))])
        lines += [f"if ({open_to})", *_block(_ended(trial) + (["if (ok)", *_block(clips)] if clips else []))]
    return [*lines, "if (!ok) status = SHSBC_OUTSIDE_INPUT_SET;"]


def _fall_back(problem: Problem, routine: Routine) -> list[str]:
    def put(point: Mapping[int, float]) -> list[str]:
        return [f"x{i} = {value!r};" for i, value in sorted(point.items())]

    lines = put(routine.fallback)
    for when, point in routine.fallbacks.items():
        tests = [f"shsbc_finite({_sources(problem)[i]})" for i, _ in when]
        lines += [
            f"if ({' && '.join(tests + statements.reads(when, _sources(problem)))})",
            *_block(put(point)),
        ]
    return lines


def _read(guarantee: Guarantee, variables: Iterable[int]) -> list[str]:
    names, source = guarantee.artifact.problem.variables.names, _sources(guarantee.artifact.problem)
    return [
        f"const double x{i} = {source[i]}{statements.offset(guarantee.origin, i)}; /* {names[i]} */"
        for i in variables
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
