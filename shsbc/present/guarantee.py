"""What may be said of an artifact, once its proof has been checked again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from shsbc import stages
from shsbc.artifact import Artifact, Status
from shsbc.artifact.arrays import origin
from shsbc.errors import InputError, NoCertificate
from shsbc.model.barrier import Barrier
from shsbc.model.problem import Leaving
from shsbc.model.rational import Rational, to_text
from shsbc.present import loop, terms
from shsbc.present.parts import caveats, needs_no_barrier, proofs
from shsbc.present.tables import tables
from shsbc.present.words import risk_text, safety_text
from shsbc.present.written import written_sets
from shsbc.proof.rules.arrival import Arrival
from shsbc.proof.system.schedule import length

# A barrier is shown to this many significant digits. Its exact coefficients can have dozens.
BARRIER_DIGITS = 10

_LEAVING = {
    Leaving.ALLOWED: "The dynamics go on outside the state set.",
    Leaving.UNSAFE: "Leaving the state set counts as a failure.",
    Leaving.STOP: "A path that leaves the state set is stopped, and counts as safe.",
}


@dataclass(frozen=True)
class Guarantee:
    """`artifact.bound` has just been computed, and is None unless `status` is proven or assumed."""

    artifact: Artifact
    status: Status
    reason: str = ""

    @staticmethod
    def of(artifact: Artifact) -> Guarantee:
        bare = replace(artifact, bound=None)
        if not artifact.barriers:
            return Guarantee(bare, Status.UNKNOWN, "There is no certificate.")
        try:
            checked = replace(stages.bound(artifact), simulation=artifact.simulation)
        except NoCertificate as refusal:
            return Guarantee(bare, Status.UNKNOWN, str(refusal))
        status = checked.bound.status if checked.bound else Status.REFUTED
        if status in (Status.PROVEN, Status.ASSUMED):
            return Guarantee(checked, status)
        return Guarantee(replace(checked, bound=None), status, "The certificate does not pass the check.")

    @cached_property
    def origin(self) -> Mapping[int, Rational]:
        return origin(self.artifact.problem)

    def require_controller(self) -> None:
        problem, controller = self.artifact.problem, self.artifact.controller
        if set(problem.flow_inputs) - set(controller.flow) or set(problem.jump_inputs) - set(controller.jump):
            raise InputError("There is no controller yet. Run `shsbc synthesize`, or give one in the spec.")

    def claim(self) -> str:
        """The result in a sentence."""
        problem, bound = self.artifact.problem, self.artifact.bound
        if bound is None:
            return f"No bound on the risk is established. {self.reason}"
        risk, safety = risk_text(bound.risk), safety_text(bound.risk)
        event = terms.failure(problem, written_sets(self.artifact.spec))
        outcome = "succeeds" if terms.has_aim(problem) else "stays safe"
        sentence = (
            f"from any start in the initial set, the probability that {event} is at most {risk}, so "
            f"{'the network' if problem.network else 'it'} {outcome} with probability at least {safety}."
        )
        if self.status is Status.PROVEN:
            return sentence[0].upper() + sentence[1:]
        return f"If the certificate and the formulas hold, which has not been shown, then {sentence}"

    def assumptions(self) -> list[str]:
        problem = self.artifact.problem
        found = terms.assumptions(problem)
        if problem.held_inputs:
            found.append(f"The flow inputs are read every {to_text(problem.period)} time units, and held.")
        elif problem.flow_inputs:
            found.append("The flow inputs follow the state continuously, with no sampling and no delay.")
        if tables(problem):
            found.append(
                "A table is constant on each cell, which owns its lower edge. Beyond an axis it is as at "
                "that end. In doubles, an argument very near an edge may fall in the neighbouring cell."
            )
        if problem.gaps is not None:
            least, most = problem.gaps
            gap = f"{least} to {most}" if least < most else str(least)
            found.append(
                f"A jump comes after every {gap} periods of length {to_text(problem.period)}, and takes no "
                "time. The count starts at 0. Any such timing is covered, even one chosen by an adversary."
            )
            if problem.horizon.steps is not None:
                found.append("A step is a period or a jump, so jumps shorten the time that is covered.")
        if problem.flow is not None:
            found.append("The risk counts every instant, between samples too.")
        found += caveats(self.artifact)
        for i, side in problem.wraps.items():
            low, high = (f"{float(end):.{BARRIER_DIGITS}g}" for end in side.ends)
            found.append(
                f"The state {problem.variables.names[i]} wraps round, from {high} to {low}. It must be "
                "brought into that range before a controller reads it."
            )
        confined, regional = "state" in written_sets(self.artifact.spec), not self.artifact.direct_rule
        edges = [_LEAVING[terms.leaving(problem)]] if confined else []
        if regional and (not confined or problem.leaving is Leaving.ALLOWED):
            edges.append("Leaving the region counts towards the risk.")
        found += [" ".join(edges)] if edges else []
        found += [loop.HIDDEN] if regional and self.artifact.barriers and loop.hidden_states(problem) else []
        scope = "A proof is for exact arithmetic, and holds only inside its region."
        found.append(
            f"{scope if regional else 'The claim is about a controller that computes exactly.'} It does not "
            "cover rounding in floating point, or the time that the controller takes to run"
            f"{' beyond the delay above' * bool(loop.delays(problem))}."
        )
        return found

    @property
    def barrier_terms(self) -> int:
        barriers = map(Barrier.of, self.artifact.barriers)
        return sum(len(each) for own in barriers for each in (own.polynomial, *own.exponents))

    def barrier_note(self) -> str:
        """How to read the barriers."""
        if note := self.artifact.formula_note:
            return note
        if needs_no_barrier(self.artifact):
            return "No path can reach a failure, so B = 0 serves."
        groups = proofs(self.artifact)
        parts = sum(not isinstance(part.rule, Arrival) for proof in groups[:1] for part in proof.parts)
        summed = (
            f"It is the sum of {parts} parts' barriers, each scaled to a level of 1." if parts > 1 else ""
        )
        note = f"Long coefficients are rounded to {BARRIER_DIGITS} digits; the artifact has the exact ones."
        return " ".join(filter(None, (self.cell_note(), summed, self._phase_note(), note)))

    def cell_note(self) -> str:
        """Whose the barrier, its constants and the region are."""
        groups = len(proofs(self.artifact))
        if groups > 1:
            return f"This is for a cell of the first of {groups} groups. The artifact has each group's own."
        return "This is for one cell, and serves for each." if self.artifact.problem.network else ""

    def _phase_note(self) -> str:
        barriers, problem = self.artifact.barriers, self.artifact.problem
        d, steps = len(barriers) - 1, length(problem)
        phases = [part.phases for proof in proofs(self.artifact)[:1] for part in proof.parts]
        if d < 1:
            return ""
        if problem.gaps is not None and any(own.counter for own in phases):
            timed = any(own.time for own in phases)
            start = " It also varies with time, and is shown at the start." if timed else ""
            return f"B_z applies z periods after the last jump.{start}"
        if steps == d == 1:
            return "B_0 applies at the start and B_1 at the end."
        unit = "period" if problem.horizon.time is not None and problem.gaps else "step"
        if isinstance(barriers[0], Barrier):
            return f"It varies with time. B_i is its value at {unit} {steps} i / {d}, rounded down."
        return f"At {unit} t it is the sum over i of B_i C(t, i) C({steps} - t, {d} - i) / C({steps}, {d})."
