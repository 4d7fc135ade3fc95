"""C99. The user's names appear in comments, and as members where that is safe, so any gives valid code."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from math import isfinite

from shsbc.model.box import LINE, Interval
from shsbc.model.problem import Problem
from shsbc.present.export import statements
from shsbc.present.export.c_state import Members
from shsbc.present.export.coverage import Coverage
from shsbc.present.export.header import header
from shsbc.present.export.interface import INIT, Interface
from shsbc.present.export.risk import RiskFunction
from shsbc.present.export.routine import (
    Routine,
    best_status,
    evaluated_calls,
    layout,
    needed,
    routines,
    statuses,
)
from shsbc.present.guarantee import Guarantee

_FUNCTIONS = {"power": "pow", "abs": "fabs", "min": "fmin", "max": "fmax", "interp": "shsbc_interp"}
_INLINE = {"if": "a >= 0.0 ? b : c", "sign": "(a > 0.0) - (a < 0.0)"}
_INPUT = "double input[SHSBC_INPUTS]"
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
_INTERP = """
/* Linear between the points, and constant beyond them. */
static double shsbc_interp(double x, const double at[], const double values[], int count)
{
    int low = 0, high = count - 1;
    if (x >= at[high]) return values[high];
    if (!(x > at[low])) return values[low];
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        if (x < at[middle]) high = middle; else low = middle;
    }
    return values[low] + (x - at[low]) / (at[high] - at[low]) * (values[high] - values[low]);
}"""

_CELL = """
/* The cell of an axis that holds x, or else the one at that end. A cell owns its lower edge. */
static long shsbc_cell(double x, double low, double width, long cells)
{
    const double place = (x - low) / width;
    if (!shsbc_number(place) || place < 1.0) return 0;
    return place < (double)cells ? (long)place : cells - 1;
}"""


def c_source(guarantee: Guarantee) -> str:
    """One file with the controllers. Tables, `interp`, `if` and `sign` need no <math.h>."""
    interface, found = Interface(guarantee.artifact), routines(guarantee)
    problem, calls = interface.problem, evaluated_calls(guarantee, found)
    risk = RiskFunction(guarantee, found)
    sizes = {"INPUTS": len(problem.variables.inputs)}
    if not interface.stateful:
        sizes = {"STATES": len(problem.plant_states), **sizes}
    modes = 0 if interface.stateful else len(problem.seen_modes)
    lines = [
        "/*",
        *(f" * {_comment(line)}".rstrip() for line in header(guarantee) + layout(guarantee) + risk.notes()),
        " */",
    ]
    if not all(problem.calls[i].function in ("interp", "table", *_INLINE) for i in calls):
        lines += ["", "#include <math.h> /* Link with -lm. */"]
    lines += [
        "",
        f"enum {{ {', '.join(f'SHSBC_{name} = {size}' for name, size in sizes.items())} }};",
        *([f"enum {{ SHSBC_MODES = {modes} }};"] if modes else []),
        "",
        "enum {",
        *(
            f"    SHSBC_{name} = {k}, /* {meaning} */"
            for k, (name, meaning) in enumerate(statuses(interface).items())
        ),
        "};",
        *(Members(interface).structs() if interface.stateful else []),
        _SHARED,
        *([_NUMBER] if calls else []),
        *_tables(problem, calls),
        *_grids(problem, calls),
        "",
        "/* Whether the state is in the region, and not unsafe. */",
        f"static int shsbc_inside({', '.join(_given(interface).values())})",
        *_block(_inside(guarantee)),
    ]
    if interface.stateful:
        lines += _function("void controller_init(shsbc_controller *self)", INIT, Members(interface).start())
    for routine in found:
        lines += (_method if interface.stateful else _both_forms)(guarantee, routine)
    return "\n".join(lines + risk.c()) + "\n"


def _both_forms(guarantee: Guarantee, routine: Routine) -> list[str]:
    given = _given(Interface(guarantee.artifact))
    arguments = f"({', '.join(given.values())}, {_INPUT})"
    plain, checked = f"void {routine.name}{arguments}", f"int {routine.name}_checked{arguments}"
    return [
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
        *_block([*_checked(guarantee, routine), "return status;"]),
        "",
        plain,
        *_block([f"(void){routine.name}_checked({', '.join(given)}, input);"]),
    ]


def _method(guarantee: Guarantee, routine: Routine) -> list[str]:
    """What is kept is read before the laws, and only `step` changes it after them."""
    interface = Interface(guarantee.artifact)
    given, members = _given(interface), Members(interface)
    arguments = [f"{'' if routine.advances else 'const '}shsbc_controller *self", given["readings"], _INPUT]
    before, after = members.standing(routine), ["self->samples += 1;"]
    if interface.takes_time:
        arguments.insert(1, given["time"])
        after = ["self->time = time;"]
    elif interface.timed:
        before.insert(0, f"const double time = {interface.time_after('(double)self->samples')};")
    if stores := members.stores(routine):
        after = ["if (finite)", *_block(stores), *after]
    after = after if routine.advances else ["(void)self;"]
    body = [*before, *_checked(guarantee, routine), *after, "return status;"]
    return _function(f"int controller_{routine.name}({', '.join(arguments)})", routine.purpose, body)


def _function(signature: str, purpose: str, body: Iterable[str]) -> list[str]:
    return ["", f"/* {purpose} */", f"{signature};", "", signature, *_block(body)]


def _given(interface: Interface) -> dict[str, str]:
    """What the laws and the status are worked out from: name → its declaration."""
    if interface.stateful:
        kept = {"self": "const shsbc_controller *self"} if interface.problem.memory else {}
        time = {"time": "double time"} if interface.timed else {}
        return {**kept, **time, "readings": "const shsbc_readings *readings"}
    modes = {"mode": "const double mode[SHSBC_MODES]"} if interface.problem.seen_modes else {}
    return {"state": "const double state[SHSBC_STATES]", **modes}


def _sources(guarantee: Guarantee) -> dict[int, str]:
    interface = Interface(guarantee.artifact)
    return interface.sources("{}[{}]", Members(interface).place)


def _tables(problem: Problem, calls: Iterable[int]) -> list[str]:
    lines = []
    for number, columns in statements.tables(problem.calls, calls).items():
        for name, rows in zip(("at", "values"), columns, strict=True):
            lines += ["", f"static const double shsbc_{name}_{number}[] = {{", *_block(rows)[1:-1], "};"]
    return [_INTERP, *lines] if lines else []


def _grids(problem: Problem, calls: Iterable[int]) -> list[str]:
    lines = []
    for number, table in statements.grids(problem.calls, calls).items():
        lines += ["", f"/* {table.name}: its values, and a place among them for each cell. */"]
        for declaration, numbers in (
            ("double shsbc_values", [*map(statements.double, table.values)]),
            ("unsigned char shsbc_entries", [*table.entries]),
        ):
            rows = _block(statements.number_lines(numbers))[1:-1]
            lines += [f"static const {declaration}_{number}[{len(numbers)}] = {{", *rows, "};"]
    return [_CELL, *lines] if lines else []


def _inside(guarantee: Guarantee) -> list[str]:
    coverage = Coverage(guarantee)
    tests = coverage.tests(_sources(guarantee), "SHSBC_ABS")
    scratch = [name for name in "ga" if any(line.startswith(f"{name} = ") for line in tests)]
    calls = [i for i in coverage.variables if i in guarantee.artifact.problem.calls]
    return [
        *_read(guarantee, [i for i in coverage.variables if i not in calls]),
        *([f"double {', '.join(f'x{i}' for i in calls)};", "int finite = 1;"] if calls else []),
        *([f"double {', '.join(scratch)};"] if scratch else []),
        f"int inside{', ok' * ('ok = 0' in tests or 'ok = 1' in tests)}{', found' * ('found = 0' in tests)};",
        *(f"(void){name};" for name in _given(Interface(guarantee.artifact)) if name != "mode"),
        *(line for i in calls for line in _block(_ended(_call(guarantee, i)))),
        *_ended(tests),
        "return inside && finite;" if calls else "return inside;",
    ]


def _checked(guarantee: Guarantee, routine: Routine) -> list[str]:
    """Fill in `input`, and leave the status in `status`."""
    problem, interface, source = (
        guarantee.artifact.problem,
        Interface(guarantee.artifact),
        _sources(guarantee),
    )
    variables, (read, early, late) = problem.variables, needed(problem, routine)
    inputs, calls = variables.input_indices, early + late
    inside = f"shsbc_inside({', '.join(_given(interface))})"
    whole = problem.sensors is None and not interface.stateful
    lines = [
        *_read(guarantee, read),
        f"double {', '.join(f'x{i} = {routine.fallback[i]!r}' for i in inputs)}; /* The inputs. */",
        *([f"double {', '.join(f'x{i}' for i in calls)}; /* The functions. */"] if calls else []),
        f"int status = {inside} ? SHSBC_{best_status(guarantee)} : SHSBC_OUTSIDE_REGION;",
        "int finite = 1, i;" if whole else "int finite = 1;",
    ]
    if whole:
        lines.append("for (i = 0; i < SHSBC_STATES; i++) finite = finite && shsbc_finite(state[i]);")
    else:
        passed = [each for i, each in source.items() if i in interface.readings or i == problem.time]
        lines += [f"finite = finite && shsbc_finite({each});" for each in passed]
    for i in early:
        lines += _block(_ended(_call(guarantee, i)))
    for i, law in sorted(routine.laws.items()):
        lines += ["", f"/* {variables.names[i]} */"]
        lines += _ended(statements.assignment(f"x{i}", law.polynomial, guarantee.origin))
        lines += [*_clip(i, law.limits), f"finite = finite && shsbc_finite(x{i});"]
    if routine.choices:
        lines += [
            "",
            "/* Find a part of the input set that holds these inputs. */",
            *_block(_choose(routine, source)),
        ]
    if routine.choices and routine.updates:
        lines += ["if (status == SHSBC_OUTSIDE_INPUT_SET)", *_block(_fall_back(routine, source))]
    for i in late:
        lines += _block(_ended(_call(guarantee, i)))
    for i, update in routine.updates.items():
        lines += ["", f"double next{i}; /* The update of {variables.names[i]}. */"]
        lines += _ended(statements.assignment(f"next{i}", update, guarantee.origin))
        lines.append(f"finite = finite && shsbc_finite(next{i});")
    return [
        *lines,
        "",
        "if (!finite) status = SHSBC_NOT_FINITE;",
        "if (status >= SHSBC_OUTSIDE_INPUT_SET) /* The fallback. */",
        *_block(_fall_back(routine, source)),
        *(f"input[{k}] = x{i}; /* {variables.names[i]} */" for k, i in enumerate(inputs)),
    ]


def _call(guarantee: Guarantee, variable: int) -> list[str]:
    call = (calls := guarantee.artifact.problem.calls)[variable]
    lines, names = statements.arguments(call, guarantee.origin)
    tests = [*(f"shsbc_number({name})" for name in (*names, f"x{variable}")), statements.domain_test(call)]
    passed = [*names]
    if call.points:
        table = statements.table_of(calls, variable)
        passed += [f"shsbc_at_{table}", f"shsbc_values_{table}", str(len(call.points))]
    applied = f"{_FUNCTIONS.get(call.function, call.function)}({', '.join(passed)})"
    if call.table:
        number, axes = statements.grid_of(calls, variable), statements.axis_texts(call.table)
        lines = ["long cell = 0", *lines]
        for name, axis, cells in zip(names, axes, call.table.shape, strict=True):
            lines.append(f"cell = cell*{cells} + shsbc_cell({name}, {axis})")
        applied = f"shsbc_values_{number}[shsbc_entries_{number}[cell]]"
    return [
        f"double {', '.join(names)}",
        *lines,
        f"x{variable} = {_INLINE.get(call.function, applied)}",
        f"finite = finite && {' && '.join(filter(None, tests))}",
    ]


def _choose(routine: Routine, source: Mapping[int, str]) -> list[str]:
    lines = ["double g;", "int ok = 0;"]
    for choice in routine.choices:
        trial = [f"x{i} = {value!r}" for i, value in choice.idle.items()]
        trial += statements.allowed(choice.cell, "SHSBC_ABS", "shsbc_finite")
        clips = [line for i in routine.laws for line in _clip(i, choice.cell.box.get(i, LINE))]
        open_to = " && ".join(["!ok", *statements.reads(choice.when, source)])
        lines += [f"if ({open_to})", *_block(_ended(trial) + (["if (ok)", *_block(clips)] if clips else []))]
    return [*lines, "if (!ok) status = SHSBC_OUTSIDE_INPUT_SET;"]


def _fall_back(routine: Routine, source: Mapping[int, str]) -> list[str]:
    def put(point: Mapping[int, float]) -> list[str]:
        return [f"x{i} = {value!r};" for i, value in sorted(point.items())]

    lines = put(routine.fallback)
    for when, point in routine.fallbacks.items():
        tests = [f"shsbc_finite({source[i]})" for i, _ in when]
        lines += [
            f"if ({' && '.join(tests + statements.reads(when, source))})",
            *_block(put(point)),
        ]
    return lines


def _read(guarantee: Guarantee, variables: Iterable[int]) -> list[str]:
    names, source = guarantee.artifact.problem.variables.names, _sources(guarantee)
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
