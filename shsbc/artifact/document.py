"""A problem, with the sections that the stages have added so far."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from shsbc.artifact.barriers import Shown, at_phase
from shsbc.artifact.network import certificate_document
from shsbc.artifact.sections import Augmented, Bound, CertificateSection, Margin, Simulation, Verification
from shsbc.artifact.writing import FORMAT, choices_document
from shsbc.errors import InputError
from shsbc.model.barrier import Barrier
from shsbc.model.controller import Controller
from shsbc.model.problem import Family, Problem
from shsbc.model.sets import Set
from shsbc.proof.rules.direct import DirectRule
from shsbc.proof.rules.floor import Floor
from shsbc.spec import Spec

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from sympy import Expr

    from shsbc.model.numeric import Array


@dataclass(frozen=True)
class Artifact:
    """A spec, and what the stages have found. `notes` are their remarks, which no file keeps.

    Where the search has found a controller with memory or tables, `spec` has that controller, and `asked` is
    the spec as the user gave it.
    """

    spec: Spec
    certificate: CertificateSection | None = None
    augmented: Augmented | None = None
    bound: Bound | None = None
    simulation: Simulation | None = None
    verification: Verification | None = None
    notes: tuple[str, ...] = ()
    asked: Spec | None = None
    floor: Floor | None = None
    margin: Margin | None = None

    @property
    def stated(self) -> Spec:
        """The spec as the user gave it."""
        return self.asked or self.spec

    def closed(self, keys: Mapping[str, Any]) -> Artifact:
        """With a `controller` in those keys, for a spec that has none."""
        return replace(self, spec=self.spec.with_controller(keys), asked=self.spec)

    @property
    def problem(self) -> Problem:
        return self.spec.problem

    @property
    def controller(self) -> Controller:
        """The certificate's controller, or else the spec's."""
        return self.certificate.controller if self.certificate else self.problem.controller

    @property
    def barriers(self) -> Shown:
        """The certificate's barriers, or else the spec's own, if any."""
        if self.certificate:
            return self.certificate.barrier
        return (self.problem.claim.barrier,) if self.problem.claim else ()

    @property
    def region(self) -> Set | None:
        """Where the certificate's conditions are imposed."""
        holder = self.certificate or self.problem.claim
        return holder.region if holder else None

    @property
    def direct_rule(self) -> DirectRule | None:
        """The proof's rule, if it is one that needs no barrier and no region, such as a tube."""
        return self.certificate.proof.direct_rule if self.certificate and self.certificate.proof else None

    @property
    def formula_note(self) -> str | None:
        """For whoever asks for the barrier of a proof that has none."""
        if self.direct_rule is None:
            return None
        return (
            f"The proof is a {self.direct_rule.name}, which has no formula, so its barrier is given as 0. "
            "For a formula, synthesize with `family: exponential` or `family: polynomial`."
        )

    def noting(self, *notes: str) -> Artifact:
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def to_json(self) -> str:
        """The artifact as strict JSON in ASCII, with a newline at its end."""
        document: dict[str, Any] = {"format": FORMAT, "spec": self.stated.document}
        if self.certificate:
            document["certificate"] = certificate_document(self.certificate, self.problem)
            if self.asked is not None:
                keys = {"flow": {}, "jump": {}, **self.spec.document["controller"]}
                document["certificate"] |= {"controller": keys, "closes": True}
        if self.floor:
            document["floor"] = choices_document(self.floor)
        for name in ("augmented", "bound", "simulation", "verification", "margin"):
            if section := getattr(self, name):
                document[name] = asdict(section)
        return json.dumps(document, indent=2, allow_nan=False) + "\n"

    def flow_input(self, states: ArrayLike) -> Array:
        """The flow controller, saturation included: shape (…, states) → (…, inputs)."""
        from shsbc.artifact.arrays import inputs

        return inputs(self.problem, self.controller, "flow", states)

    def jump_input(self, states: ArrayLike) -> Array:
        """The jump controller, saturation included: shape (…, states) → (…, inputs)."""
        from shsbc.artifact.arrays import inputs

        return inputs(self.problem, self.controller, "jump", states)

    def barrier(self, states: ArrayLike, at: int = 0) -> Array:
        """The barrier: shape (…, states) → (…). For a varying one, `at` is the counter or else the step.

        That of a mesh is its bound on the risk from each state, at the start.
        """
        from shsbc.artifact.arrays import barrier, mesh_barrier

        proof, rule = self.certificate and self.certificate.proof, self.direct_rule
        if proof and rule and rule.name == Family.MESH:
            if at:
                raise InputError("a mesh gives its bound only at the start, so `at` must be 0.")
            return mesh_barrier(self.problem, proof, states)
        return barrier(self.problem, self._barrier(at), states)

    def risk_from(self, starts: ArrayLike) -> Array:
        """The proven risk from each start: shape (…, plant's states and modes) → (…). The proof is checked.

        It is 1 where the proof says nothing. A tube and a network give none, and raise InputError.
        """
        from shsbc.artifact.arrays import risk_from

        return risk_from(self.problem, self.certificate.proof if self.certificate else None, starts)

    def symbolic_barrier(self, at: int = 0) -> Expr:
        """The barrier as an exact SymPy expression in plain symbols that bear the states' names."""
        from sympy import exp

        from shsbc.model.symbolic import to_sympy

        own, names = self._barrier(at), self.problem.variables.names
        return sum((exp(to_sympy(each, names)) for each in own.exponents), to_sympy(own.polynomial, names))

    def symbolic_controller(self) -> dict[str, dict[str, Expr]]:
        """`flow` and `jump` → input → its law in SymPy, exactly, with Min and Max for its limits."""
        from shsbc.model.symbolic import law_to_sympy

        names, controller = self.problem.variables.names, self.controller
        return {
            part: {names[i]: law_to_sympy(law, names, self.problem.calls) for i, law in sorted(laws.items())}
            for part, laws in (("flow", controller.flow), ("jump", controller.jump))
        }

    def exact_barrier(self, at: int = 0) -> Barrier:
        """The barrier at a counter, or else at a step, in rationals. That of a tube is 0, with a warning."""
        return self._barrier(at)

    def _barrier(self, at: int) -> Barrier:
        if self.formula_note:
            warnings.warn(self.formula_note, stacklevel=3)
        if not self.barriers:
            raise InputError(
                "there is no barrier yet. Call `synthesize`, or give a `certificate` in the spec."
            )
        return at_phase(self.problem, self.certificate.proof if self.certificate else None, self.barriers, at)

    def __repr__(self) -> str:
        # A proof has up to millions of numbers, which a notebook should not print.
        status = self.certificate.status.value if self.certificate else None
        return f"Artifact({self.problem.name!r}, certificate={status}, bound={self.bound})"
