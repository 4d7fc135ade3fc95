"""`augment` and `bound`: from a judged certificate to the risk. Neither reads a number of an earlier run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from shsbc.artifact import (
    Artifact,
    Augmented,
    Bound,
    CertificateSection,
    Formulas,
    PartRisk,
    Source,
    Status,
    load,
)
from shsbc.errors import InputError
from shsbc.model import features
from shsbc.model.problem import Horizon, Problem, Stated
from shsbc.model.rational import ONE, ZERO, double_down, double_up, rational
from shsbc.proof.bound import augment as weighting
from shsbc.proof.bound import paper
from shsbc.proof.bound.augment import Augmentation
from shsbc.proof.bound.recursion import Constants, generator_constants, theorem_risk
from shsbc.proof.bound.risk import Risks, best, risks, summed
from shsbc.proof.ending import settled
from shsbc.spec.limits import STEPS
from shsbc.stages.checking import judged, verdict
from shsbc.stages.constants import stated_by, stated_by_proof
from shsbc.stages.networks import network_bound
from shsbc.stages.numbers import Number, exact

# All that a refuted or undecided certificate is good for: a risk of at most 1.
VACUOUS = Constants(ONE, ONE, ONE, ZERO, ONE, ZERO)
USABLE = (Status.PROVEN, Status.ASSUMED)
CURVE_POINTS = 24

CAVEATS = {
    Status.ASSUMED: "The certificate in the spec is assumed, not checked. `shsbc verify` checks it.",
    Status.UNKNOWN: "The certificate is undecided, so it bounds nothing. `shsbc verify` says why.",
    Status.REFUTED: "The certificate is refuted, so it bounds nothing. `shsbc verify` says why.",
}


@dataclass(frozen=True)
class _Result:
    """`parts` are the constants for the sharper recursion, which the paper's formulas do without."""

    artifact: Artifact
    section: Augmented
    weighted: Augmentation
    parts: Sequence[Constants]

    def bound(self, problem: Problem) -> Bound:
        found, certificate = risks(problem, self.weighted, self.parts), self.artifact.certificate
        proof = certificate.proof if certificate and self.section.status is Status.PROVEN else None
        if proof and problem.network is not None:
            return network_bound(self.artifact.problem, proof, problem)
        return _bound_section(
            self.section.status, found, [part.name for part in proof.parts] if proof else []
        )


def augment(
    source: Source,
    *,
    formulas: str = Formulas.SOUND,
    epsilon1: Number | None = None,
    epsilon2: Number | None = None,
) -> Artifact:
    """Check the certificate, and build the barrier β_z B on the state and the counter.

    Args:
        formulas: `sound`, or `paper` for the paper's theorem as printed, whose results are `assumed`.
        epsilon1: The paper's ε1, which sets the weights if only the flow shrinks the barrier.
        epsilon2: Its ε2, if only the jump does. Without them the weights are chosen for the least bound.

    Raises:
        NoCertificate: A premise of the paper's theorem fails.
    """
    if formulas not in tuple(Formulas):
        raise InputError(f"there are no formulas {formulas!r}. Use one of: {', '.join(Formulas)}.")
    first, second = (
        None if value is None else float(exact(name, value))
        for name, value in (("epsilon1", epsilon1), ("epsilon2", epsilon2))
    )
    result = _augmented(load(source), Formulas(formulas), first, second)
    return replace(result.artifact, bound=None)


def bound(source: Source) -> Artifact:
    """Check the certificate, compute `augmented` again from the choices it records, and bound the risk."""
    result = _as_recorded(load(source))
    found, simulation = result.bound(result.artifact.problem), result.artifact.simulation
    if simulation is not None and found.status is Status.PROVEN:
        simulation = replace(simulation, exceeds_bound=simulation.interval[0] > found.risk)
    found = replace(found, floor=proven_floor(result.artifact))
    return replace(result.artifact, bound=found, simulation=simulation)


def proven_floor(artifact: Artifact) -> float | None:
    floor, problem = artifact.floor, artifact.stated.problem
    return (
        None if floor is None else problem.remembered(f"{floor}", lambda: double_down(floor.least(problem)))
    )


def checked(source: Source, overrides: Sequence[str] = ()) -> Artifact:
    """Read a spec or an artifact. Its proof is checked, and the sections that rest on it are recomputed.

    Args:
        source: A path, `-` for standard input, or a dict in the spec's or the artifact's own keys.
        overrides: Changes to the spec, each as `PATH=VALUE`.
    """
    artifact = load(source, overrides)
    if artifact.certificate is None:
        return replace(artifact, augmented=None, bound=None, verification=None)
    if artifact.bound is not None:
        return bound(artifact)
    return judged(artifact)[0] if artifact.augmented is None else _as_recorded(artifact).artifact


def theorem(alpha: Number, eta: Number, kappa: Number, gamma: Number, steps: int) -> Bound:
    """Kushner's bound on plain numbers. No certificate stands behind them, so it is `assumed`."""
    given = {"alpha": alpha, "eta": eta, "kappa": kappa, "gamma": gamma}
    numbers = {name: exact(name, value) for name, value in given.items()}
    for name, value in numbers.items():
        if value < 0 or (name == "eta" and value == 0):
            raise InputError(
                f"{name} must be {'above 0' if name == 'eta' else '0 or more'}, not {given[name]}."
            )
    count = exact("steps", steps)
    if count.q != 1 or not 0 <= count <= STEPS:
        raise InputError(f"steps must be a whole number from 0 to {STEPS:,}, not {steps}.")
    found = theorem_risk(**numbers, steps=int(count.p))
    return _bound_section(Status.ASSUMED, Risks.of(found, found))


def risk_curve(source: Source) -> list[tuple[float, float]]:
    """(horizon, risk) at rising horizons up to the spec's, in its unit. The status is that of `bound`.

    A flow with no timing is a single period, so it has the one point at its end. So has a spec with a goal
    or a final set, as an earlier deadline is harder to meet. With no horizon, that point is at infinity.
    """
    result = _as_recorded(load(source))
    problem = result.artifact.problem
    if problem.horizon.forever:
        return [(inf, result.bound(problem).risk)]
    length = problem.steps if problem.periods is None else problem.periods
    curve = [(float(problem.horizon.time or length), result.bound(problem).risk)]
    if problem.sets.goal or problem.sets.final:
        return curve
    for count in sorted({length * k // CURVE_POINTS for k in range(CURVE_POINTS)} - {0}, reverse=True):
        horizon = Horizon(steps=count) if problem.periods is None else Horizon(time=count * problem.period)
        # What bounds a horizon also bounds a shorter one.
        least = min(result.bound(replace(problem, horizon=horizon)).risk, curve[-1][1])
        curve.append((float(horizon.time or count), least))
    return curve[::-1]


def _bound_section(status: Status, found: Risks, names: Sequence[str] = ()) -> Bound:
    return Bound(status, found.risk, found.safety, found.theorem_risk, (*map(PartRisk, names, found.parts),))


def _as_recorded(artifact: Artifact) -> _Result:
    if (earlier := artifact.augmented) is None:
        return _augmented(artifact, Formulas.SOUND, None, None)
    return _augmented(artifact, earlier.formulas, earlier.epsilon1, earlier.epsilon2)


def _augmented(artifact: Artifact, formulas: Formulas, first: float | None, second: float | None) -> _Result:
    artifact, certificate = judged(artifact)
    problem, status = artifact.problem, certificate.status
    if status in CAVEATS and not certificate.faults:
        artifact = artifact.noting(CAVEATS[status])
    epsilon1, epsilon2 = (None if value is None else rational(value) for value in (first, second))
    parts: list[Constants] = []
    if formulas is Formulas.PAPER and status in USABLE:
        features.refuse(problem, "`--formulas paper`")
        built = paper.construct(problem, _stated(problem, certificate), epsilon1, epsilon2)
        weighted, beta_eta, beta_alpha = built.augmentation, built.beta_eta, built.beta_alpha
        first, second = float(built.epsilon1), None if built.epsilon2 is None else float(built.epsilon2)
        status = Status.ASSUMED
        artifact = artifact.noting("The paper's formulas can give too low a risk, so they prove nothing.")
    else:
        parts = _constants(problem, certificate)
        weighted = weighting.augment(problem, summed(parts), epsilon1, epsilon2)
        beta_eta, beta_alpha = min(weighted.beta), weighted.beta[0]
        if status in USABLE:
            artifact = artifact.noting(*_remarks(weighted, first, second))
    section = Augmented(
        status=status,
        formulas=formulas,
        epsilon1=first,
        epsilon2=second,
        regime=weighted.regime,
        alpha=double_up(weighted.alpha),
        eta=double_down(weighted.eta),
        kappa=double_up(weighted.kappa),
        gamma=double_up(weighted.gamma),
        beta=tuple(map(double_up, weighted.beta)),
        beta_eta=double_up(beta_eta),
        beta_alpha=double_up(beta_alpha),
    )
    return _Result(replace(artifact, augmented=section), section, weighted, parts)


def _remarks(weighted: Augmentation, first: float | None, second: float | None) -> list[str]:
    """What became of the user's ε."""
    if first is None and second is None:
        return []
    if {2: first, 3: second}.get(weighted.regime or 0) is None:
        return [f"The given ε plays no part in this certificate's regime ({weighted.regime or 'none'})."]
    if weighted.kappa >= 1:
        return [f"This ε gives κ = {double_up(weighted.kappa):.8g} ≥ 1. The bound holds, but may be poor."]
    return []


def _stated(problem: Problem, section: CertificateSection) -> Stated:
    if section.proof is None:
        return stated_by(problem.claim or section)
    return stated_by_proof(problem, section.proof, verdict(problem, section.proof))


def _constants(problem: Problem, section: CertificateSection) -> list[Constants]:
    """Those of each part: the checker's, or what would follow from the user's own."""
    if section.status not in USABLE:
        return [VACUOUS]
    if (proof := section.proof) is not None:
        offers = verdict(problem, proof).constants
        if problem.sets.goal is None and problem.sets.final is None:
            return [best(problem, offered) for offered in offers]
        return [settled(problem, proof.design, *pair) for pair in zip(proof.parts, offers, strict=True)]
    features.refuse(problem, "a `certificate` of your own")
    stated = _stated(problem, section)
    return [best(problem, generator_constants(stated, problem.period, stated.eta))]
