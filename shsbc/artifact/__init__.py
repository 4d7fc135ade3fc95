"""The JSON document to which each stage adds its section."""

from shsbc.artifact.document import Artifact
from shsbc.artifact.reading import Source, load
from shsbc.artifact.sections import (
    Augmented,
    Bound,
    CertificateSection,
    Finding,
    Formulas,
    Margin,
    PartRisk,
    Simulation,
    Status,
    Tried,
    Verification,
)
from shsbc.artifact.writing import FORMAT

__all__ = [
    "FORMAT",
    "Artifact",
    "Augmented",
    "Bound",
    "CertificateSection",
    "Finding",
    "Formulas",
    "Margin",
    "PartRisk",
    "Simulation",
    "Source",
    "Status",
    "Tried",
    "Verification",
    "load",
]
