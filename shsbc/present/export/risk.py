"""The proven risk from a start, in exported code. It is never below that of `artifact/starts.py`.

Each part's barrier is evaluated with room for all rounding, and that value is rounded up to a level in a
table. The table has the part's bound for each level, from the proof's own recursion.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from textwrap import wrap

import numpy as np

from shsbc.artifact import Status, starts
from shsbc.model.box import Interval
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, constant_term, degree, shift, substitute, terms, used
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.present.export.header import WIDTH
from shsbc.present.export.interface import Interface
from shsbc.present.export.routine import Routine
from shsbc.present.export.statements import double, inner_ends, number_lines
from shsbc.present.guarantee import Guarantee
from shsbc.proof.bound.augment import augment
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.bound.risk import risks, summed
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.rules.barrier import phase_name
from shsbc.proof.rules.exponential import ETA, ExponentialBarrier
from shsbc.proof.system.places import Place, places
from shsbc.stages.checking import verdict

# Levels are added until the next one's risk is at most this many times as high, down to this share of the
# stated risk. They are halved at most so many times.
RATIO, LEAST_SHARE, HALVINGS = 1.2, 1e-3, 16
# The first levels, as logarithms of B/η. A part that answers for the horizon's end can use B > η.
FIRST_LEVELS = (-200.0, -24.0, -8.0, 0.0, 8.0, 200.0)
# Each risk in a table is raised by this factor, which covers the rounding of their sum.
RAISE = 1 + 1e-10
# No product of states may pass 10 to this power. The 1e-100 in `upper` then covers every underflow.
MOST_DIGITS = 200

PURPOSE = "The proven risk of a run from this start, rounded up. It is 1 where the proof says nothing."

_C_HELPERS = """
/* No less than the sum of these terms, whatever the rounding. */
static double shsbc_upper(const double x[], long first, long last, double slack)
{
    double sum = 0.0, size = 0.0;
    for (; first < last; first++) {
        double term = shsbc_factors[first];
        int i, k;
        for (i = 0; i < SHSBC_START; i++)
            for (k = shsbc_powers[first*SHSBC_START + i]; k > 0; k--) term *= x[i];
        sum += term;
        size += SHSBC_ABS(term);
    }
    sum += slack*size + 1e-100;
    return shsbc_finite(sum) ? sum : 1e308;
}

/* The risk at the first of these levels that is no lower than the value. */
static double shsbc_risk_at(double value, long first, long last)
{
    for (; first < last; first++)
        if (value <= shsbc_levels[first]) return shsbc_risks[first];
    return 1.0;
}"""
_PYTHON_HELPERS = '''

def _upper(x, first, last, slack):
    """No less than the sum of these terms, whatever the rounding."""
    total = size = 0.0
    for term, powers in zip(_FACTORS[first:last], _POWERS.reshape(-1, len(START))[first:last]):
        for i in np.repeat(np.arange(len(START)), powers):
            term = term * x[..., i]
        total, size = total + term, size + abs(term)
    total = total + (slack * size + 1e-100)
    return np.where(np.isfinite(total), total, 1e308)


def _risk_at(value, first, last):
    """The risk at the first of these levels that is no lower than the value."""
    return np.append(_RISKS[first:last], 1.0)[np.searchsorted(_LEVELS[first:last], value)]'''


class _Values(starts.Starts):
    """Starts of which only the barrier's value is known."""

    def __init__(self, values: Array):
        self._values = values

    def enclosure(self, polynomial: Polynomial) -> tuple[Array, Array]:
        return self._values, self._values


class RiskFunction:
    """It is named after the file's first function, so files that could be linked together still can."""

    def __init__(self, guarantee: Guarantee, found: Sequence[Routine]):
        artifact = guarantee.artifact
        self._problem = problem = artifact.problem
        self._owner = "controller_init" if Interface(artifact).stateful else found[0].name
        self._name, self._start = f"{self._owner}_risk", [*problem.plant_states, *sorted(problem.modes)]
        self._terms: list[tuple[tuple[int, ...], float]] = []
        self._rungs: list[tuple[float, float]] = []
        self._steps: list[str] = []
        self._lack = "this proof gives none"
        proof = artifact.certificate.proof if artifact.certificate else None
        if guarantee.status is not Status.PROVEN:
            self._lack = "no proof has passed the check"
        elif rule := artifact.direct_rule:
            self._lack = f"a {rule.name} gives no formula for it"
        elif isinstance(proof, Certificate):
            checked = verdict(problem, proof)
            if starts.refusal(problem, proof, checked) is None:
                self._derive(proof, checked.constants)

    def notes(self) -> list[str]:
        """For the header."""
        if not self._steps:
            return wrap(f"There is no function for the risk from the present state, as {self._lack}.", WIDTH)
        names = ", ".join(self._problem.variables.names[i] for i in self._start)
        return wrap(
            f"{self._name} gives the proven risk from the start ({names}): the true values, and not "
            "readings. It is for a new run from there over the whole horizon, with the time, the count of "
            "periods since a jump and any memory as at the start. It is 1 where the proof says nothing.",
            WIDTH,
        )

    def c(self) -> list[str]:
        if not self._steps:
            return []
        lines = ["", f"enum {{ SHSBC_START = {len(self._start)} }};"]
        for name, numbers in self._arrays().items():
            kind = "unsigned short" if name == "powers" else "double"
            lines += [f"static const {kind} shsbc_{name}[] = {{", *_indented(number_lines(numbers)), "};"]
        signature = f"double {self._name}(const double start[SHSBC_START])"
        body = [
            f"static const double centre[] = {{{', '.join(map(repr, self._centre))}}};",
            "double x[SHSBC_START], total, risk = 1.0;",
            "int i, inside, found, ok;",
            "for (i = 0; i < SHSBC_START; i++) {",
            "    x[i] = start[i] - centre[i];",
            f"    if (!shsbc_finite(x[i]) || SHSBC_ABS(x[i]) > {self._largest!r}) return 1.0;",
            "}",
            "(void)shsbc_upper, (void)shsbc_risk_at;",
            *(
                step.format(call="shsbc_", at="start[", pick="(", then=" ?", other=" :") + ";"
                for step in self._steps
            ),
            "return risk;",
        ]
        return [
            *lines,
            _C_HELPERS,
            "",
            f"#if defined({self._owner}) && !defined({self._name}) /* It is renamed with that function. */",
            "#define SHSBC_RISK(name) SHSBC_JOIN(name, _risk)",
            f"#define {self._name} SHSBC_RISK({self._owner})",
            "#endif",
            *("", f"/* {PURPOSE} */", f"{signature};", "", signature, "{", *_indented(body), "}"),
        ]

    def python(self) -> list[str]:
        if not self._steps:
            return []
        lines = ["", "", f"START = {tuple(self._problem.variables.names[i] for i in self._start)!a}"]
        for name, numbers in self._arrays().items():
            lines += [f"_{name.upper()} = np.array([", *_indented(number_lines(numbers)), "])"]
        steps = [
            step.format(call="_", at="start[..., ", pick="np.where(", then=",", other=",")
            for step in self._steps
        ]
        body = [
            f'"""{PURPOSE}"""',
            "start, risk = np.asarray(start, dtype=float), 1.0",
            "if len(START) == 1 and (start.ndim < 2 or start.shape[-1] != 1):",
            "    start = start[..., None]",
            "if start.shape[-1:] != (len(START),):",
            '    raise ValueError(f"the last axis must hold {START}, but the shape is {start.shape}")',
            'with np.errstate(all="ignore"):',
            *_indented([f"x = start - {self._centre!r}", *steps]),
            f"return np.where((abs(x) <= {self._largest!r}).all(axis=-1), risk, 1.0)",
        ]
        return [*lines, _PYTHON_HELPERS, "", "", f"def {self._name}(start):", *_indented(body)]

    def _arrays(self) -> dict[str, Sequence[float]]:
        """C has no empty arrays, so each ends in a 0."""
        return {
            "factors": [*(factor for _, factor in self._terms), 0.0],
            "powers": [*(power for powers, _ in self._terms for power in powers), *[0] * len(self._start)],
            "levels": [*(level for level, _ in self._rungs), 0.0],
            "risks": [*(risk for _, risk in self._rungs), 0.0],
        }

    @property
    def _largest(self) -> float:
        return 10.0 ** (MOST_DIGITS // max((sum(powers) for powers, _ in self._terms), default=1))

    def _derive(self, proof: Certificate, constants: Sequence[Sequence[Constants]]) -> None:
        """Statements for both languages, which leave the answer in `risk`."""
        problem, design, ring = self._problem, proof.design, self._problem.variables.ring
        self._centre = [float(design.centre.get(i, 0)) * (i in problem.plant_states) for i in self._start]
        offers = list(zip(proof.parts, constants, strict=True))
        stated = [starts.chosen_constants(problem, design, *pair) for pair in offers]
        whole = risks(problem, augment(problem, summed(stated), None, None), stated).risk
        bounds = [partial(_bound, partial(starts.part_risks, problem, design, *pair)) for pair in offers]
        ladders = [
            self._ladder(part, offered[0], bound, whole)
            for (part, offered), bound in zip(offers, bounds, strict=True)
        ]
        kept, edges = starts.premises(design), Cell.of(ring)
        for i, side in starts.assumed_sides(problem, proof):
            edges &= Cell.of(ring, box={i: side})
        for place in places(problem):
            modes = self._box_tests(Cell.of(ring, box={i: Interval(v, v) for i, v in place.point.items()}))
            here = ["inside = 1", *(f"inside = inside & {test}" for test in modes)]
            steps = [*here]
            for cells in (design.region.cells, [Cell.of(ring, kept) & edges]):
                steps += [*self._within(cells, place), "inside = inside & found"]
            steps.append("total = 0.0")
            for part, bound, ladder in zip(proof.parts, bounds, ladders, strict=True):
                barrier = self._placed(part.values[phase_name(0)], place)
                if barrier.is_constant():
                    risk = repr(float(bound(np.array([starts.doubles_around(constant_term(barrier))[1]]))[0]))
                else:
                    risk = f"{{call}}risk_at({self._upper(barrier)}, {ladder})"
                steps.append(f"total = total + {risk}")
            self._steps += [
                *steps,
                "risk = {pick}inside & (total < risk){then} total{other} risk)",
                *here,
                *self._within([cell & edges for cell in problem.sets.initial.cells], place),
                f"risk = {{pick}}inside & found & (risk > {whole!r}){{then}} {whole!r}{{other}} risk)",
            ]

    def _ladder(self, part: Part, constants: Constants, bound: Callable[[Array], Array], whole: float) -> str:
        """Add the part's table, and give its ends. The widest gaps are halved first."""

        def levels(logarithms: Array) -> Array:
            if isinstance(part.rule, ExponentialBarrier):
                return double(constant_term(part.values[ETA])) + logarithms
            return double(constants.eta) * np.exp(logarithms)

        most = len(starts.rounded_levels(self._problem, np.arange(float(starts.MOST_LEVELS))))
        logarithms = np.array(FIRST_LEVELS)
        found = bound(levels(logarithms))
        for _ in range(HALVINGS):
            ratios = found[1:] / np.maximum(found[:-1], max(LEAST_SHARE * whole, 1e-100))
            room = min(max(most - len(found), 0), np.count_nonzero(ratios > RATIO))
            if not room:
                break
            gaps = np.sort(np.argsort(-ratios, kind="stable")[:room])
            middles = (logarithms[gaps] + logarithms[gaps + 1]) / 2
            logarithms = np.insert(logarithms, gaps + 1, middles)
            found = np.insert(found, gaps + 1, bound(levels(middles)))
        rungs = dict(zip(levels(logarithms).tolist(), found.tolist(), strict=True))
        rungs |= {0.0: float(bound(np.zeros(1))[0])}
        first = len(self._rungs)
        self._rungs += sorted((level, risk) for level, risk in rungs.items() if risk < 1 and level < 1e300)
        return f"{first}, {len(self._rungs)}"

    def _placed(self, polynomial: Polynomial, place: Place) -> Polynomial:
        """With the modes' values put in, and the starts of the states that the plant lacks."""
        problem = self._problem
        added = problem.variables.state_indices[len(problem.plant_states) :]
        values = {
            i: starts.exact_value(float(problem.sets.initial.hull(i).centre)) for i in added
        } | place.point
        return substitute(polynomial, {i: problem.variables.constant(value) for i, value in values.items()})

    def _upper(self, polynomial: Polynomial) -> str:
        """A term is rounded twice for each factor, and once as each other is added. The slack is 8 times
        that, so it also covers what `starts` allows for its own rounding."""
        if not used(polynomial) <= {*self._problem.plant_states}:
            return "1e308"
        moved = shift(polynomial, dict(zip(self._start, map(starts.exact_value, self._centre), strict=True)))
        first = len(self._terms)
        self._terms += [(tuple(int(powers[i]) for i in self._start), double(c)) for powers, c in terms(moved)]
        slack = 4 * (2 * int(degree(polynomial)) + len(moved) + 4) * starts.EPSILON
        return f"{{call}}upper(x, {first}, {len(self._terms)}, {slack!r})"

    def _within(self, cells: Sequence[Cell], place: Place) -> list[str]:
        """Leave in `found` whether the start is surely in one of the cells."""
        lines = ["found = 0"]
        for cell in place.cells(cells):
            loose, strict = (
                [self._placed(g, place) for g in group] for group in (cell.inequalities, cell.strict)
            )
            if any(g.is_constant() and constant_term(g) < 0 for g in loose):
                continue
            if any(g.is_constant() and constant_term(g) <= 0 for g in strict):
                continue
            own = Cell.of(cell.ring, [g for g in loose if not g.is_constant()])
            cuts = (g for g in (*own.cuts, *strict) if not g.is_constant())
            tests = [*self._box_tests(own), *(f"({self._upper(-g)} < 0.0)" for g in cuts)]
            lines += ["ok = 1", *(f"ok = ok & {test}" for test in tests), "found = found | ok"]
        return lines

    def _box_tests(self, cell: Cell) -> Iterable[str]:
        for i, side in cell.box.items():
            for relation, sign, end, near in zip(
                (">=", "<="), (1, -1), (side.low, side.high), inner_ends(side), strict=True
            ):
                if end is None:
                    continue
                exact = i in self._start and sign * (Rational(*near.as_integer_ratio()) - end) >= 0
                yield f"({{at}}{self._start.index(i)}] {relation} {near!r})" if exact else "(0)"


def _bound(part_risks: Callable[[starts.Starts], Array], values: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.fmin(part_risks(_Values(values)) * RAISE, 1)


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]
