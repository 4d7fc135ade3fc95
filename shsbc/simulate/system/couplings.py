"""The couplings of a network's cells. States are indexed by state, run and cell, in the user's units.

A term that is a sum of products, each of a factor in the cell and one in its neighbour, costs one sparse
product for each. Any other is evaluated on every edge. Either way memory is linear in the listed edges.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from shsbc.model.network import Complete, Coupling, Graph, Network
from shsbc.model.numeric import Array, CallRows, Evaluator, Points
from shsbc.model.polynomial import Polynomial, degree, from_terms, sparse_terms
from shsbc.model.problem import Problem
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.differences import slope

# A term with more products than this is evaluated on the edges.
MOST_PRODUCTS = 256
# Slopes are differences over this share of a state's scale.
FINE_NUDGE = 1e-6

Factor = Callable[[Points], Array]
Product = tuple[float, tuple[Factor, ...], tuple[Factor, ...]]
"""A coefficient, the factors in the cell, and those in its neighbour."""


class Wiring:
    """`totals` has each cell's total weight, and `partner` one of its neighbours, or itself."""

    def __init__(self, graph: Graph):
        from scipy.sparse import csr_array

        self._cells = cells = graph.cells
        self._matrix, self.partner = None, (np.arange(cells) + 1) % cells
        if not isinstance(graph, Complete):
            listed = ((i, j, float(weight)) for i, j, weight in graph.edges())
            edges = np.fromiter(listed, np.dtype((float, 3)))
            self._own, self._other = np.vstack([edges[:, :2], edges[:, 1::-1]]).T.astype(np.intp)
            weights, count = np.tile(edges[:, 2], 2), 2 * len(edges)
            self._matrix = csr_array((weights, (self._own, self._other)), shape=(cells, cells))
            self._gather = csr_array((weights, (self._own, np.arange(count))), shape=(cells, count))
            self.partner = np.arange(cells)
            self.partner[self._own] = self._other
        self.totals = self.summed(np.ones((1, cells)))

    def sides(self) -> Mask:
        """Two sides, with neighbours on different ones wherever the graph has no odd cycle."""
        from scipy.sparse.csgraph import connected_components, dijkstra

        if self._matrix is None:
            return np.arange(self._cells) % 2 == 1
        links = abs(self._matrix)
        roots = np.unique(connected_components(links)[1], return_index=True)[1]
        return np.asarray(dijkstra(links, indices=roots, unweighted=True, min_only=True) % 2 == 1)

    def summed(self, values: Array) -> Array:
        """Σ weight · value over each cell's neighbours."""
        if self._matrix is None:
            return np.asarray(values.sum(axis=1, keepdims=True) - values)
        return np.asarray(self._matrix @ values.T).T

    def over_edges(self, term: Callable[[Array, Array], Array], states: Array) -> Array:
        if self._matrix is not None:
            return np.asarray(self._gather @ term(states[:, :, self._own], states[:, :, self._other]).T).T
        shifted = (term(states, np.roll(states, shift, axis=2)) for shift in range(1, self._cells))
        return sum(shifted, np.zeros(states.shape[1:]))


class Term:
    """One coupling."""

    def __init__(self, problem: Problem, coupling: Coupling, wiring: Wiring):
        self._problem, self._wiring, term = problem, wiring, coupling.term
        self._calls, self._value = CallRows(problem.calls, [term]), Evaluator([term])
        self._others = problem.variables.other_indices.start
        self._divisor = wiring.totals if coupling.mean else np.ones(1)
        self.affine = degree(term) <= 1 and problem.reached(term).isdisjoint(problem.calls)
        self._products = self._separated(term)

    def __call__(self, states: Array) -> Array:
        wiring = self._wiring
        if self._products is None:
            return wiring.over_edges(self._between, states) / self._divisor
        rows, total = self._rows(states, states), np.zeros(states.shape[1:])
        for coefficient, own, other in self._products:
            value = wiring.summed(_multiplied(other, rows)) if other else wiring.totals
            total += (coefficient / self._divisor) * (value * _multiplied(own, rows) if own else value)
        return total

    def slopes(self, states: Array, scale: Array) -> Array:
        """About how much it can change when one state moves by its scale in every cell, either way."""
        pairs, count = np.vstack([states, states[:, :, self._wiring.partner]]), len(states)

        def term(at: Array) -> Array:
            return self._between(at[:count], at[count:])

        values, nudges = term(pairs), FINE_NUDGE * np.tile(scale, 2)
        sizes = np.abs([slope(term, pairs, values, row, nudge) for row, nudge in enumerate(nudges)])
        weight = scale[:, None, None] * self._wiring.totals / self._divisor
        return np.asarray((sizes[:count] + sizes[count:]) * weight)

    def _between(self, own: Array, other: Array) -> Array:
        return np.asarray(self._value(self._rows(own, other))[0])

    def _rows(self, own: Array, other: Array) -> Points:
        return self._calls([*own, *[own[0]] * (self._others - len(own)), *other])

    def _separated(self, term: Polynomial) -> list[Product] | None:
        products: list[Product] = []
        for monomial, value in sparse_terms(term).items():
            factors = [list(self._split(i)) for i in monomial]
            if not all(factors) or len(products) + np.prod([len(each) for each in factors]) > MOST_PRODUCTS:
                return None
            for choice in product(*factors):
                signs, own, other = ([each[k] for each in choice] for k in range(3))
                products.append((float(value) * float(np.prod(signs)), sum(own, ()), sum(other, ())))  # type: ignore[arg-type]
        return products

    def _split(self, index: int) -> Iterator[Product]:
        """A variable as a sum of products, by the angle sums for a sine or a cosine. Empty if it is none."""
        problem, ring = self._problem, self._problem.variables.ring
        near, far = self._sides(problem.variables.variable(index))
        if not (near and far):
            factor = (lambda rows: rows[index],)
            yield (1, (), factor) if far else (1, factor, ())
            return
        call = problem.calls[index]
        terms = sparse_terms(call.arguments[0])
        sides = {m: self._sides(from_terms(ring, {m: value})) for m, value in terms.items()}
        if call.function not in ("sin", "cos") or any(map(all, sides.values())):
            return
        own, other = (
            Evaluator([from_terms(ring, {m: value for m, value in terms.items() if sides[m][1] is side})])
            for side in (False, True)
        )
        sine = call.function == "sin"
        yield 1, (_of(np.sin if sine else np.cos, own),), (_of(np.cos, other),)
        yield 1 if sine else -1, (_of(np.cos if sine else np.sin, own),), (_of(np.sin, other),)

    def _sides(self, polynomial: Polynomial) -> tuple[bool, bool]:
        """Whether it depends on the cell, and on the neighbour."""
        reached, variables = self._problem.reached(polynomial), self._problem.variables
        return not reached.isdisjoint(variables.state_indices), not reached.isdisjoint(
            variables.other_indices
        )


def _of(function: Callable[[Array], Array], argument: Evaluator) -> Factor:
    return lambda rows: function(argument(rows)[0])


def _multiplied(factors: tuple[Factor, ...], rows: Points) -> Array:
    value = factors[0](rows)
    for factor in factors[1:]:
        value = value * factor(rows)
    return value


class Couplings:
    """All of them, for a batch in working coordinates whose columns are the cells of one run after another.

    `rows` are their places among the unknowns, counted from the end, and `parameters` has the rows after.
    """

    def __init__(self, problem: Problem, network: Network, centre: Array, scale: Array):
        variables, wiring, self.cells = problem.variables, Wiring(network.graph), network.cells
        self.wiring = wiring
        self._centre, self._scale = (part[: len(variables.states)] for part in (centre, scale))
        self.names = variables.couplings
        self._terms = [Term(problem, network.couplings[i], wiring) for i in variables.coupling_indices]
        self.affine = all(term.affine for term in self._terms)
        values = [[*map(float, network.parameters[i])] for i in variables.cell_parameter_indices]
        self.parameters = np.array(values).reshape(len(values), self.cells)
        self.rows: Indices = np.arange(-len(self._terms), 0) - len(values)

    def __call__(self, states: Array) -> Array:
        user = self._user(states)
        return np.array([term(user) for term in self._terms]).reshape(len(self._terms), states.shape[1])

    def slopes(self, states: Array) -> Array:
        """Indexed by coupling, state and column."""
        user = self._user(states)
        slopes = np.array([term.slopes(user, self._scale[:, 0]) for term in self._terms])
        return slopes.reshape(len(self._terms), len(user), states.shape[1])

    def _user(self, states: Array) -> Array:
        count = len(self._scale)
        return (self._centre + self._scale * states[:count]).reshape(count, -1, self.cells)
