"""Which cells each group has, on the real graph and the real lists."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from shsbc.model.box import LINE
from shsbc.model.network import Graph, Grid, Named, Network
from shsbc.model.rational import Rational
from shsbc.proof.network.certificate import Group


@dataclass(frozen=True)
class Run:
    """Consecutive cells with the same total weight and the same parameters."""

    cells: range
    weight: Rational
    parameters: dict[int, Rational]

    def within(self, group: Group) -> bool:
        own = self.parameters.items()
        return self.weight in group.weight and all(value in group.parameters.get(i, LINE) for i, value in own)


def runs(network: Network) -> Iterator[Run]:
    """Every cell once. A named graph with no parameters makes at most three runs, and a grid three a row."""
    for cells in _alike(network.graph):
        weight = network.graph.total_weight(cells[0])
        if not network.parameters:
            yield Run(cells, weight, {})
            continue
        for cell in cells:
            yield Run(range(cell, cell + 1), weight, {i: own[cell] for i, own in network.parameters.items()})


def _alike(graph: Graph) -> Iterator[range]:
    """In a named graph, and in a row of a grid, only the first and the last cell can differ from the rest."""
    width = graph.columns if isinstance(graph, Grid) else graph.cells if isinstance(graph, Named) else 1
    cuts = list(pairwise(sorted({0, 1, width - 1, width})))
    return (range(row + a, row + b) for row in range(0, graph.cells, width) for a, b in cuts)


def members(network: Network, groups: Sequence[Group]) -> list[list[Run]]:
    """The cells of each group, and last those of none."""
    found: list[list[Run]] = [[] for _ in range(len(groups) + 1)]
    for run in runs(network):
        found[next((k for k, group in enumerate(groups) if run.within(group)), -1)].append(run)
    return found
