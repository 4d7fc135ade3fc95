"""The proof rules, one a file. An artifact names its rule by its key in `RULES`."""

from shsbc.proof.rules.arrival import Arrival
from shsbc.proof.rules.exponential import ExponentialBarrier
from shsbc.proof.rules.mesh import MeshRule
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.rule import Rule
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.rules.tube import TubeRule

RULES: dict[str, type[Rule]] = {
    rule.name: rule
    for rule in (PolynomialBarrier, ExponentialBarrier, SureBarrier, Arrival, TubeRule, MeshRule)
}
