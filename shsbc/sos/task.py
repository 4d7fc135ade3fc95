"""What the solver is asked for, and the shape of the cone that is to hold each obligation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from flint import fmpq_mpoly_ctx

from shsbc.model.dynamics import Flow
from shsbc.model.polynomial import Polynomial, degree_in, terms, used
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell
from shsbc.proof.witness.obligation import Form, Obligation, Operator, Square, Term, Values
from shsbc.proof.witness.putinar import Chart
from shsbc.sos import operators
from shsbc.sos.basis import Span
from shsbc.sos.chart import Frame
from shsbc.sos.cone import Layout, layout
from shsbc.sos.elimination import Elimination, eliminating
from shsbc.sos.operators import Space

OBJECTIVE = "objective"
NO_ELIMINATION = Elimination()


@dataclass(frozen=True)
class Row:
    """An obligation with its fixed unknowns summed into the constants of its forms.

    The forms and the chart lack the variables of the `elimination`. The witness is written on `twin`.
    """

    label: str
    chart: Chart
    layout: Layout
    form: Form
    squares: tuple[Square, ...]
    elimination: Elimination
    twin: Chart

    @property
    def unknowns(self) -> list[str]:
        forms = (self.form, *(root for _, root in self.squares))
        return list(dict.fromkeys(term.unknown for form in forms for term in form.terms))


@dataclass(frozen=True)
class Task:
    """Find values of the unknowns that meet the obligations, and minimise the greatest of some forms.

    Attributes:
        spaces: Where each unknown is sought, unless it is `fixed`.
        objective: Forms in the unknowns that are numbers. With none, any solution will do.
        unit: The size of the unknowns' values.
        minor: Variables, such as disturbances, in which the obligations are of a low degree.
        vanishing: The labels of obligations that are 0 to the second order at the frame's centre, whatever
            the unknowns and the minor variables are. Their multipliers and margins vanish there too.
    """

    ring: fmpq_mpoly_ctx
    obligations: Sequence[Obligation]
    spaces: Mapping[str, Space]
    frame: Frame
    objective: Sequence[Form] = ()
    fixed: Values = field(default_factory=dict)
    unit: Rational = ONE
    minor: frozenset[int] = frozenset()
    vanishing: frozenset[str] = frozenset()

    @cached_property
    def free(self) -> dict[str, Space]:
        """The unknowns to be found, the objective last."""
        forms = (form for each in self.obligations for form in (each.form, *(y for _, y in each.squares)))
        needed = {term.unknown for form in (*forms, *self.objective) for term in form.terms} - set(self.fixed)
        return {name: space for name, space in self.spaces.items() if name in needed} | {OBJECTIVE: Space()}

    @cached_property
    def rows(self) -> list[Row]:
        """The obligations that need the solver, then the signs of numbers, then the objective's bounds."""
        forms = [Form.of(name) for name, space in self.free.items() if space.nonnegative]
        forms += [Form.of(OBJECTIVE) - form for form in self.objective or [Form()]]
        anywhere = Cell.of(self.ring)
        own = [Obligation((), f"numbers {k}", anywhere, form) for k, form in enumerate(forms)]
        planner = _Planner(self)
        return [row for each in (*self.obligations, *own) if (row := planner.row(each))]


class _Planner:
    """Many obligations share a cell or an operator, so what follows from those is worked out once."""

    def __init__(self, task: Task):
        self.task, self.zero = task, task.ring.constant(0)
        self.eliminations: dict[tuple[Cell, tuple[int, ...]], Elimination] = {}
        self.reduced: dict[tuple[Elimination, int], Operator] = {}
        self.charts: dict[tuple[Cell, Elimination, frozenset[int]], tuple[Chart, Chart]] = {}
        self.layouts: dict[tuple[Chart, Span, int], Layout] = {}
        self.images: dict[tuple[int, Space], tuple[set[int], int, int]] = {}

    def row(self, obligation: Obligation) -> Row | None:
        cell, form = obligation.cell, self._settled(obligation.form)
        squares = tuple((weight, self._settled(root)) for weight, root in obligation.squares)
        for weight, root in squares:
            form = form if root.terms else form - weight * (self.zero + root.constant) ** 2
        squares = tuple(square for square in squares if square[1].terms)
        if cell.evidently_empty or (not (form.terms or squares) and cell.implies(self.zero + form.constant)):
            return None
        gone = self._elimination(cell, [form, *(root for _, root in squares)])
        form, squares = self._without(gone, form), tuple((c, self._without(gone, y)) for c, y in squares)
        sizes = [self._size(form), *(self._size(root, power=2) for _, root in squares)]
        variables = set().union(*(size[0] for size in sizes))
        if not form.terms:
            variables |= used(*(g for g in map(gone.reduced, cell.cuts) if used(g) & variables))
        if (key := (cell, gone, frozenset(variables))) not in self.charts:
            self.charts[key] = gone.charts(cell, self.task.frame, variables)
        chart, twin = self.charts[key]
        lowest = 0 if squares else self._lowest(form, chart)  # It counts all variables, so none is minor.
        minor = tuple(k for k, i in enumerate(chart.variables) if i in self.task.minor and not lowest)
        total, in_minor = max(2 * bool(squares), *(size[1] for size in sizes)), max(size[2] for size in sizes)
        span = Span(len(chart.variables), total, minor, in_minor, lowest)
        major = {(i, at) for i, at in chart.centre.items() if i not in self.task.minor}
        if obligation.label in self.task.vanishing and major <= self.task.frame.centre.items():
            span = replace(span, lowest=2)
        if (chart, span, len(squares)) not in self.layouts:
            self.layouts[chart, span, len(squares)] = layout(chart, span, len(squares))
        return Row(
            obligation.label, chart, self.layouts[chart, span, len(squares)], form, squares, gone, twin
        )

    def _elimination(self, cell: Cell, forms: Sequence[Form]) -> Elimination:
        """Variables that no unknown holds go first. Those of an unknown that a flow acts on must stay."""
        if not cell.equalities:
            return NO_ELIMINATION
        spaces = [(t.operator, self.task.free[t.unknown].variables) for form in forms for t in form.terms]
        loose = used(*cell.equalities).difference(*(own for by, own in spaces if isinstance(by, Flow)))
        order = tuple(sorted(loose, key=lambda i: (any(i in own for _, own in spaces), i)))
        if (key := (cell, order)) not in self.eliminations:
            self.eliminations[key] = eliminating(cell, order)
        return self.eliminations[key]

    def _without(self, gone: Elimination, form: Form) -> Form:
        if not gone.values:
            return form
        found = []
        for term in form.terms:
            if (key := (gone, id(term.operator))) not in self.reduced:
                self.reduced[key] = gone.operator(term.operator)
            weight = gone.reduced(term.weight) if isinstance(term.weight, Polynomial) else term.weight
            plain = term.operator is None and gone.values.keys().isdisjoint(
                self.task.free[term.unknown].variables
            )
            found.append(Term(weight, term.unknown, None if plain else self.reduced[key]))
        return Form(tuple(found), gone.reduced(self.zero + form.constant))

    def _settled(self, form: Form) -> Form:
        fixed = self.task.fixed
        known = replace(form, terms=tuple(term for term in form.terms if term.unknown in fixed))
        return Form(tuple(t for t in form.terms if t.unknown not in fixed), known.value(fixed, self.zero))

    def _size(self, form: Form, power: int = 1) -> tuple[set[int], int, int]:
        """The variables of the form's power, its degree, and its degree in the minor variables."""
        sizes = [self._known_size(self.zero + form.constant), *map(self._term_size, form.terms)]
        variables = set().union(*(size[0] for size in sizes))
        return variables, power * max(size[1] for size in sizes), power * max(size[2] for size in sizes)

    def _known_size(self, known: Polynomial) -> tuple[set[int], int, int]:
        if known.is_constant():
            return set(), 0, 0
        return used(known), int(known.total_degree()), degree_in(known, self.task.minor)

    def _term_size(self, term: Term) -> tuple[set[int], int, int]:
        space = self.task.free[term.unknown]
        if (key := (id(term.operator), space)) not in self.images:
            reached = operators.reach(term.operator, space)
            orders = (operators.image_degree(term.operator, space, own) for own in (reached, self.task.minor))
            self.images[key] = reached, next(orders), next(orders)
        variables, total, in_minor = self.images[key]
        if not isinstance(term.weight, Polynomial):
            return variables, total, in_minor
        own = self._known_size(term.weight)
        return variables | own[0], total + own[1], in_minor + own[2]

    def _lowest(self, form: Form, chart: Chart) -> int:
        """The order to which the form is sure to vanish at the centre, where it then has no margin."""
        if chart.inequalities or chart.equalities or any(term.operator for term in form.terms):
            return 0
        lowest = min((self.task.free[term.unknown].lowest for term in form.terms), default=0)
        known = terms(chart.local(self.zero + form.constant)) if lowest else []
        return min([lowest, *(sum(exponents) for exponents, _ in known)]) // 2 * 2
