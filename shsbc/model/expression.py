"""Expressions as trees. A tree says what was written; what its names mean is for its reader to know."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Node:
    """`text` is the node as it was written, for messages. Trees that differ only in it are equal."""

    text: str = field(compare=False)


@dataclass(frozen=True, slots=True)
class Number(Node):
    """An unsigned decimal. It stays in digits, since `1e9999` is short and its value is long."""

    digits: str


@dataclass(frozen=True, slots=True)
class Name(Node):
    name: str


@dataclass(frozen=True, slots=True)
class Negation(Node):
    operand: Tree


@dataclass(frozen=True, slots=True)
class Transpose(Node):
    operand: Tree


@dataclass(frozen=True, slots=True)
class Sum(Node):
    summands: tuple[Tree, ...]


@dataclass(frozen=True, slots=True)
class Factor:
    """`operator` is `*`, `/` or the like, or empty for the first. `end` counts in the product's text."""

    operator: str
    operand: Tree
    end: int = field(compare=False)


@dataclass(frozen=True, slots=True)
class Product(Node):
    """The factors apply from left to right."""

    factors: tuple[Factor, ...]


@dataclass(frozen=True, slots=True)
class Power(Node):
    base: Tree
    exponent: Tree
    by_entries: bool = False


@dataclass(frozen=True, slots=True)
class Call(Node):
    function: str
    arguments: tuple[Tree, ...]


@dataclass(frozen=True, slots=True)
class Table(Node):
    """A column or a matrix, entry by entry."""

    rows: tuple[tuple[Tree, ...], ...]


Tree = Table | Number | Name | Negation | Transpose | Sum | Product | Power | Call


@dataclass(frozen=True, slots=True)
class Chain(Node):
    """Inequalities such as a ≤ b ≤ c. Between each two sides stands `<=`, `>=` or `=`."""

    sides: tuple[Tree, ...]
    relations: tuple[str, ...]
