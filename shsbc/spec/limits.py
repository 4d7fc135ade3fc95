"""How large an input may be. Each limit is far above any problem that can be solved."""

from dataclasses import dataclass

SPEC_BYTES = 5_000_000
ARTIFACT_BYTES = 100_000_000
NESTING = 50
VALUES = 250_000  # Keys, items and scalars of a spec, with every alias written out.

VARIABLES = 600  # 200 states, each with an input and a noise.
CALLS = 600  # Distinct terms that are no polynomials.
CALL_DEPTH = 15
CALL_LENGTH = 20_000  # Characters of one, with its parameters written out.
POINTS = 10_000  # Of one `interp`.
TABLE_AXES = 4
TABLE_VALUES = 256  # An entry is a byte.
TABLE_CELLS = 2**21  # Of all of a controller's tables.
PARAMETERS = 1000
NAME_LENGTH = 100
NOISE_SOURCES = 400  # Brownian motions, and Poisson processes.
MODE_VALUES = 1000  # Of one mode. `model/modes.py` limits their combinations.
SWITCHES = 400
CELLS = 1000
INEQUALITIES = 1000  # In one set, over all of its cells.
SET_TERMS = 50_000  # In one set's inequalities, expanded about any point. Reasoning on a set costs as many.

NETWORK_CELLS = 1_000_000
EDGES = 2_000_000  # Listed ones.
NETWORK_CHARACTERS = 80_000_000  # Of a spec with its network's files written out: it fits an artifact.

DEGREE = 64
CONTROLLER_DEGREE = 16
TERMS = 50_000
GAP = 1000
DELAY = 100  # Samples. Each is one more state.
STEPS = 10**15
DECAY = 500  # |κ1 τ|: e^500 still fits in a double.


@dataclass(frozen=True)
class Allowance:
    """What expressions may cost: all those of a spec together, or one of an artifact.

    Attributes:
        symbols: Numbers, names and operators.
        digits: Of a number as written, and of a numerator or denominator on the way to a result.
        exponent: A result's coefficients are 0 or lie between 10^−exponent and 10^exponent in size.
        work: Products of terms, weighted by the length of their coefficients.
    """

    symbols: int
    digits: int
    exponent: int
    work: int


# A spec's numbers must fit in a double, because the search and the simulation compute with them.
IN_SPEC = Allowance(symbols=500_000, digits=4000, exponent=300, work=100_000_000)
# A barrier of high degree in small units has long coefficients, which only exact arithmetic reads.
IN_ARTIFACT = Allowance(symbols=1_000_000, digits=20_000, exponent=4000, work=100_000_000)
