"""What every stage command does around its stage: read, check the outputs, deliver, choose the exit code."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from shsbc import stages
from shsbc.artifact import Artifact, Bound, Status, load
from shsbc.cli import files, streams
from shsbc.cli.inputs import Inputs, is_artifact
from shsbc.cli.signals import interrupts
from shsbc.errors import InputError, NoCertificate
from shsbc.model.rational import Rational, to_text
from shsbc.present.words import risk_text
from shsbc.spec import Document, read_document


def read(
    source: str, overrides: Sequence[str] | None, *outputs: Path | None, replacing: Path | None = None
) -> Document:
    """The input, once the outputs are known to be writable. Only `replacing` may be the input artifact."""
    paths = [path for path in (*outputs, replacing) if path is not None]
    for path in paths:
        files.check_writable(path)
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{paths[0]} is named for two outputs. Give each its own file.")
    streams.announce_waiting(source)
    document = read_document(source)
    inputs = Inputs(source, document, overrides or ())
    for path in paths:
        inputs.protect(path, is_stage=path is replacing)
    return document


def opened(document: Document, overrides: Sequence[str] | None) -> Artifact:
    artifact = load(document, overrides or ())
    if overrides or not is_artifact(document):  # Otherwise an earlier stage has said them.
        for note in artifact.spec.notes:
            streams.say("note", note)
    return artifact


@dataclass(frozen=True)
class Delivery:
    """Where a result goes. `-o -` asks for standard output, as `--json` does."""

    output: Path | None
    as_json: bool

    @property
    def file(self) -> Path | None:
        return None if str(self.output) == "-" else self.output

    @property
    def piped(self) -> bool:
        return self.as_json or str(self.output) == "-" or not streams.is_terminal(sys.stdout)

    @property
    def _summarised(self) -> bool:
        return not self.piped or (streams.output_is_file() and streams.is_terminal(sys.stderr))

    def advance(self, artifact: Artifact) -> None:
        """Write and show a result that is to be added to. What can be written only once waits for `send`."""
        if self.file and not files.is_stream(self.file) and not streams.is_output(self.file):
            with suppress(InputError):  # `send` tries again, and reports it.
                files.write(self.file, artifact.to_json().encode())
        if not self._summarised and (bound := artifact.bound):
            streams.say("note", f"a risk of at most {risk_text(bound.risk)} is {bound.status}. Simulating.")
        self._tell(artifact, None)

    def send(self, artifact: Artifact, advanced: Artifact | None = None) -> None:
        """What was shown of `advanced` is not shown again."""
        with interrupts.held():
            content = artifact.to_json().encode() if self.file or self.piped else b""
            with self.sending(content):
                self._tell(artifact, advanced)

    @contextmanager
    def sending(self, content: bytes) -> Iterator[None]:
        """Write the file and standard output, and run the block. A failure of the file comes out last."""
        failure = None
        try:
            if self.file:
                files.write(self.file, content)
        except InputError as error:
            failure = error
        try:
            if self.piped:
                streams.emit(content)
            yield
        finally:
            if failure:
                raise failure

    def _tell(self, artifact: Artifact, advanced: Artifact | None) -> None:
        if self._summarised:
            from shsbc.present.summary import summary

            shown = summary(replace(advanced, bound=bound_of(advanced))) if advanced else ()
            streams.show(*summary(replace(artifact, bound=bound_of(artifact))), beyond=shown)
        for note in artifact.notes:
            if advanced is None or note not in advanced.notes:
                streams.say("note", note)


def bound_of(artifact: Artifact) -> Bound | None:
    """The artifact's bound. If it has only a proven certificate, the bound that follows from that."""
    if artifact.bound is None and artifact.certificate and artifact.certificate.status is Status.PROVEN:
        return stages.bound(artifact).bound
    return artifact.bound


def conclude(artifact: Artifact, target: float | None = None, safety: Rational | None = None) -> None:
    """Raise the "no" that an artifact holds, if there is one."""
    status = artifact.certificate.status if artifact.certificate else None
    if artifact.simulation and artifact.simulation.exceeds_bound:
        raise NoCertificate("the simulated risk lies above the proven bound.")
    if status in (Status.REFUTED, Status.UNKNOWN):
        findings = artifact.verification.conditions if artifact.verification else ()
        names = ", ".join(finding.name for finding in findings if finding.status is status)
        if all(finding.status is Status.UNKNOWN for finding in findings):
            names = ""  # Without a proof to check, nothing tells one condition from another.
        verdict = "refuted" if status is Status.REFUTED else "undecided"
        raise NoCertificate(f"the certificate is {verdict}{f' ({names})' if names else ''}.")
    if artifact.bound and artifact.bound.status is Status.PROVEN and artifact.bound.risk >= 1:
        raise NoCertificate("the certificate gives no risk below 1 over this horizon.")
    if target is not None:
        proven = bound_of(replace(artifact, augmented=None, bound=None))
        if proven is None or proven.risk > target:
            raise NoCertificate(f"the target {target:g} is missed.")
    if artifact.bound:
        require(artifact.bound, safety)


def require(bound: Bound, safety: Rational | None) -> None:
    if safety is None or bound.meets(safety):
        return
    found = f"only {bound.safety!r} is proven"
    if bound.status is not Status.PROVEN:
        found = f"the bound is {bound.status}, not proven"
    raise NoCertificate(f"a safety of {to_text(safety)} is required, and {found}.")


def hand_over(artifact: Artifact, content: bytes, path: Path | None) -> None:
    """Write a picture, a page or code. One of a refuted certificate is written too, and says so."""
    if path is None:
        streams.emit(content)
    else:
        files.write(path, content)
        if streams.is_terminal(sys.stderr):
            streams.say("note", f"wrote {path}.")
    for note in artifact.notes:
        streams.say("note", note)
    conclude(replace(artifact, simulation=None, bound=None))
