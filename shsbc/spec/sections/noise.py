"""Reads the noises. The model's are independent, so a correlated vector is a mix of independent ones."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from flint import arb, fmpq

from shsbc.errors import InputError
from shsbc.model.discrete import Discrete
from shsbc.model.noise import Exponential, Noise, Normal, Uniform
from shsbc.model.polynomial import constant_term
from shsbc.model.rational import ONE, ZERO, Rational, to_text
from shsbc.spec.expressions.algebra import BITS_PER_WORK, Algebra
from shsbc.spec.expressions.evaluation import Evaluator
from shsbc.spec.expressions.expression import Expression, interval
from shsbc.spec.expressions.matrices import ENTRY_WORK
from shsbc.spec.expressions.scope import Scope
from shsbc.spec.mistakes import KeyPath, dotted
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import DiscreteSection, NoiseSection, NormalSection
from shsbc.spec.text.numbers import nearest_decimal
from shsbc.spec.wording import quoted, shortened

# The fractions of L grow with each column, to thousands of digits. One longer than this is rounded.
LONGEST_BITS = 128

Rows = Sequence[Sequence[Rational]]


def read_noise(name: str, noise: NoiseSection, reader: Reader) -> dict[int, Noise]:
    """The distribution of each entry. What was wrong is left out."""
    indices = reader.scope.named(name)
    laws = read_distribution(("jump", "noise", name), noise, len(indices), reader)
    return dict(zip(indices, laws, strict=False))


def read_distribution(path: KeyPath, noise: NoiseSection, size: int, reader: Reader) -> Sequence[Noise]:
    """One for each of `size` entries, or none if it is wrong."""
    if [noise.normal, noise.uniform, noise.exponential, noise.discrete].count(None) != 3:
        forms = "{normal: {mean, std}}, {uniform: {low, high}}, {exponential: {rate}}"
        forms += " or {discrete: {values, probabilities}}"
        reader.mistakes.add(path, f"give exactly one distribution: {forms}.")
    laws: Sequence[Noise] = []
    if noise.normal:
        laws = _normal(str(path[-1]), noise.normal, (*path, "normal"), size, reader)
    elif noise.uniform:
        lows = reader.numbers((*path, "uniform", "low"), noise.uniform.low, size)
        highs = reader.numbers((*path, "uniform", "high"), noise.uniform.high, size)
        with reader.mistakes.at(*path, "uniform"):
            laws = [Uniform(*interval(low, high).ends) for low, high in zip(lows, highs, strict=False)]
    elif noise.exponential:
        rates = reader.numbers((*path, "exponential", "rate"), noise.exponential.rate, size, "positive")
        laws = [Exponential(rate) for rate in rates]
    elif noise.discrete:
        laws = _discrete(noise.discrete, (*path, "discrete"), reader) * size
    return laws


def _discrete(section: DiscreteSection, path: KeyPath, reader: Reader) -> list[Discrete]:
    values: list[Rational] = []
    with reader.mistakes.at(*path, "values"):
        rows = Expression(section.values, reader.scope).matrix()
        if len(rows[0]) > 1:
            raise InputError("expected a list of numbers, such as [-1, 0, 1], found a matrix or a row.")
        values = [constant_term(row[0]) for row in rows]
    path = (*path, "probabilities")
    chances = reader.numbers(path, section.probabilities, len(values), "nonnegative") if values else []
    if not chances:
        return []
    if (total := sum(chances, ZERO)) != 1:
        advice = "Write a fraction as one, such as 1/3."
        reader.mistakes.add(
            path, f"they must add up to exactly 1, and give {shortened(to_text(total))}. {advice}"
        )
    possible = [k for k, chance in enumerate(chances) if chance > 0]
    return [Discrete(tuple(values[k] for k in possible), tuple(chances[k] for k in possible))]


def _normal(name: str, normal: NormalSection, path: KeyPath, size: int, reader: Reader) -> list[Normal]:
    means = reader.numbers((*path, "mean"), normal.mean, size)
    if normal.std is None and normal.covariance is None:
        advice = "Give the standard deviation, or for a correlated vector its `covariance`."
        reader.mistakes.add((*path, "std"), f"this key is missing. {advice}")
    elif normal.covariance is None:
        stds = reader.numbers((*path, "std"), normal.std, size, "nonnegative")
        return [Normal(mean, std) for mean, std in zip(means, stds, strict=False)]
    elif normal.std is not None:
        reader.mistakes.add(path, "give `std` or `covariance`, and not both.")
    elif means and name in reader.covariances:
        with reader.mistakes.at(*path, "covariance"):
            return _correlated(name, means, (*path, "covariance"), reader)
    return []


def _correlated(name: str, means: list[Rational], path: KeyPath, reader: Reader) -> list[Normal]:
    """With a covariance L D Lᵀ, w = m + L (z − m) for independent z of mean m and variance D."""
    scope, algebra, indices = reader.scope, reader.scope.algebra, reader.scope.named(name)
    exact, variances = factored(reader.covariances[name], algebra)
    lower = [[_shortened(weight, name, scope) for weight in row] for row in exact]
    for index, mean, row in zip(indices, means, lower, strict=True):
        offset = mean - sum((weight * other for weight, other in zip(row, means, strict=True)), ZERO)
        mixed = [(weight, i) for weight, i in zip(row, indices, strict=True) if weight != 0]
        summands = [algebra.product(algebra.constant(weight), algebra.variable(i)) for weight, i in mixed]
        scope.mixes[index] = algebra.total([algebra.constant(offset), *summands])
    if any(row[j] != 0 for i, row in enumerate(lower) for j in range(i)):
        reader.notes.append(
            f"{dotted(path)} is factored exactly as L*D*L'. From here on, the entries of {quoted(name)} "
            "are independent with the variances D, and the jump's map mixes them by L."
        )
    roots = (
        Evaluator(scope).power(algebra.constant(variance), fmpq(1, 2), f"sqrt(D) of the covariance of {name}")
        for variance in variances
    )
    return [Normal(m, constant_term(algebra.finished(root))) for m, root in zip(means, roots, strict=True)]


def _shortened(weight: Rational, name: str, scope: Scope) -> Rational:
    if weight.q.bit_length() <= LONGEST_BITS:
        return weight
    text = f"the long fractions in L of the covariance of {name}"
    scope.rounded.add(text)
    return nearest_decimal(lambda: arb(weight), text, scope.allowance)


def factored(covariance: Rows, algebra: Algebra) -> tuple[Rows, list[Rational]]:
    """L and the diagonal of D ≥ 0, with covariance = L D Lᵀ and ones on the diagonal of L."""
    size = len(covariance)
    for j, i in combinations(range(size), 2):
        if covariance[i][j] != covariance[j][i]:
            cause = f"row {i + 1}, column {j + 1} differs from row {j + 1}, column {i + 1}"
            raise InputError(
                f"a covariance is symmetric, and {cause}. If rounding did that, write `(C + C')/2`."
            )
    rest = [list(row) for row in covariance]
    lower = [[ONE if i == j else ZERO for j in range(size)] for i in range(size)]
    for k in range(size):
        pivot, below = rest[k][k], [i for i in range(k + 1, size) if rest[i][k] != 0]
        if pivot < 0 or (pivot == 0 and below):
            raise InputError(
                "a covariance is positive semidefinite, and this gives some mix of the first "
                f"{(k if pivot < 0 else below[0]) + 1} entries a negative variance. "
                "If rounding did that, add a little to the diagonal."
            )
        bits = max((rest[i][k].height_bits() for i in below), default=0) + pivot.height_bits()
        algebra.spend(len(below) ** 2 * (ENTRY_WORK // 10 + bits // BITS_PER_WORK))
        for count, i in enumerate(below, start=1):
            lower[i][k] = rest[i][k] / pivot
            for j in below[:count]:
                rest[i][j] -= lower[i][k] * rest[j][k]
    return lower, [rest[k][k] for k in range(size)]
