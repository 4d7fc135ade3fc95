"""Vectors and matrices: their shapes, and arithmetic that names a wrong one. A 1×1 matrix is a number."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from flint import fmpq_mat, fmpz

from shsbc.errors import InputError
from shsbc.spec.expressions.algebra import BITS_PER_WORK, Algebra, Sized
from shsbc.spec.wording import quoted

# Handling one entry in Python takes about as long as this many products of terms in FLINT.
ENTRY_WORK = 100

T = TypeVar("T")


@dataclass(frozen=True)
class Matrix(Generic[T]):
    """More than one entry, in rows of equal length."""

    rows: Sequence[Sequence[T]]


Value = Sized | Matrix[Sized]


def of_rows(rows: Sequence[Sequence[T]]) -> T | Matrix[T]:
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else Matrix(rows)


def rows_of(value: T | Matrix[T]) -> Sequence[Sequence[T]]:
    return value.rows if isinstance(value, Matrix) else [[value]]


def shape(value: object) -> tuple[int, int]:
    return (len(value.rows), len(value.rows[0])) if isinstance(value, Matrix) else (1, 1)


def transposed(value: Value) -> Value:
    return Matrix(list(zip(*value.rows, strict=True))) if isinstance(value, Matrix) else value


def shape_text(height: int, width: int) -> str:
    if width == 1:
        return "a number" if height == 1 else f"a column of {height}"
    return f"a row of {width}" if height == 1 else f"a {height}×{width} matrix"


def described(value: object) -> str:
    return shape_text(*shape(value))


def spread(value: T | Matrix[T], size: int, label: str) -> list[T]:
    """The entries of a column of that size, or a number that many times."""
    if not isinstance(value, Matrix):
        return [value] * size
    if shape(value) != (size, 1):
        advice = " Transpose it with `'`." if shape(value) == (1, size) else ""
        raise InputError(f"{label} is {described(value)}, and {shape_text(size, 1)} is needed.{advice}")
    return [row[0] for row in value.rows]


def paired(left: Any, right: Any, text: str, verb: str) -> list[list[tuple[Any, Any]]]:
    """The entries in the same place of two values. A number goes with every entry."""
    if not isinstance(left, Matrix):
        return [[(left, entry) for entry in row] for row in rows_of(right)]
    if not isinstance(right, Matrix):
        return [[(entry, right) for entry in row] for row in left.rows]
    if shape(left) != shape(right):
        shapes = f"{described(left)} and {described(right)}"
        raise InputError(f"{quoted(text)} {verb} {shapes}, whose shapes must be the same.")
    return [list(zip(*rows, strict=True)) for rows in zip(left.rows, right.rows, strict=True)]


def _rationals(matrix: Value) -> fmpq_mat:
    return fmpq_mat([[entry.polynomial.leading_coefficient() for entry in row] for row in rows_of(matrix)])


class MatrixAlgebra:
    """`text` names the expression in a message."""

    def __init__(self, algebra: Algebra):
        self._algebra = algebra

    def charge(self, entries: int) -> None:
        self._algebra.spend(entries * ENTRY_WORK)

    def each(self, change: Callable[[Any], Sized], value: Any) -> Value:
        if not isinstance(value, Matrix):
            return change(value)
        self.charge(len(value.rows) * len(value.rows[0]))
        return Matrix([[change(entry) for entry in row] for row in value.rows])

    def total(self, summands: Sequence[Value], text: str) -> Value:
        numbers = [summand for summand in summands if not isinstance(summand, Matrix)]
        if len(numbers) == len(summands):
            return self._algebra.total(numbers)
        matrices: list[Value] = [summand for summand in summands if isinstance(summand, Matrix)]
        if numbers and min(shape(matrices[0])) > 1:
            cause = f"{quoted(text)} adds a number to {described(matrices[0])}, which has two meanings"
            raise InputError(f"{cause}. Multiply the number by `eye(n)`, or by `ones(n)*ones(m)'`.")
        value, *others = matrices + ([self._algebra.total(numbers)] if numbers else [])
        for other in others:
            value = self.each(self._algebra.total, Matrix(paired(value, other, text, "adds")))
        return value

    def product_by_entries(self, left: Value, right: Value, text: str) -> Value:
        if not isinstance(left, Matrix) and not isinstance(right, Matrix):
            return self._algebra.product(left, right)
        return self.each(self._times, Matrix(paired(left, right, text, "pairs the entries of")))

    def _times(self, pair: tuple[Sized, Sized]) -> Sized:
        left, right = pair
        if left.polynomial.is_zero() or right.polynomial.is_zero():
            return left if left.polynomial.is_zero() else right
        return self._algebra.product(left, right)

    def product(self, left: Value, right: Value, text: str) -> Value:
        if not isinstance(left, Matrix) or not isinstance(right, Matrix):
            return self.product_by_entries(left, right, text)
        if shape(left)[1] != shape(right)[0]:
            advice = "The first needs as many columns as the second has rows."
            if shape(left) == shape(right):
                advice = "By entries that is `a .* b`, and the inner product is `a'*b`."
            raise InputError(f"{quoted(text)} multiplies {described(left)} by {described(right)}. {advice}")
        self.charge(len(left.rows) * shape(right)[1])
        if all(entry.polynomial.is_constant() for row in (*right.rows, *left.rows) for entry in row):
            return self._constant_product(left, right)
        return of_rows([self._row_times(row, right) for row in left.rows])

    def _row_times(self, row: Sequence[Sized], right: Matrix[Sized]) -> list[Sized]:
        present = [pair for pair in zip(row, right.rows, strict=True) if not pair[0].polynomial.is_zero()]
        self.charge(len(present) * shape(right)[1])
        columns = ([(entry, other[j]) for entry, other in present] for j in range(shape(right)[1]))
        return [self._dot(pairs) for pairs in columns]

    def _dot(self, pairs: list[tuple[Sized, Sized]]) -> Sized:
        if all(weight.polynomial.is_constant() for weight, _ in pairs):
            return self._algebra.combination(pairs)
        return self._algebra.total([self._times(pair) for pair in pairs])

    def _constant_product(self, left: Matrix[Sized], right: Matrix[Sized]) -> Value:
        count = shape(left)[0] * shape(left)[1] * shape(right)[1]
        self._algebra.spend(count * (1 + (self._bits(left) + self._bits(right)) // BITS_PER_WORK))
        return self._of_rationals(_rationals(left) * _rationals(right))

    def inverse(self, matrix: Value, text: str) -> Value:
        size, width = shape(matrix)
        if size != width:
            raise InputError(
                f"{quoted(text)} inverts {described(matrix)}, and only a square matrix has an inverse."
            )
        if not all(entry.polynomial.is_constant() for row in rows_of(matrix) for entry in row):
            cause = f"{quoted(text)} inverts what depends on a variable or on an uncertain parameter"
            raise InputError(f"{cause}, and only a constant matrix can be. Write the inverse out with `/`.")
        self.charge(size**2)
        # An entry of the inverse is a ratio of determinants, each up to `size` times as long as an entry.
        self._algebra.spend(size**3 * (1 + size * self._bits(matrix) // BITS_PER_WORK))
        try:
            return self._of_rationals(_rationals(matrix).inv())
        except ZeroDivisionError:
            raise InputError(f"{quoted(text)} inverts a singular matrix, which has no inverse.") from None

    def _of_rationals(self, matrix: fmpq_mat) -> Value:
        return of_rows([list(map(self._algebra.constant, row)) for row in matrix.tolist()])

    def _bits(self, matrix: Value) -> int:
        """The length of the entries over their common denominator."""
        denominator, magnitude = fmpz(1), 0
        for row in rows_of(matrix):
            for entry in row:
                denominator, magnitude = denominator.lcm(entry.denominator), max(magnitude, entry.magnitude)
            self._algebra.spend(len(row) * (1 + denominator.bit_length() // BITS_PER_WORK))
        return denominator.bit_length() + magnitude
