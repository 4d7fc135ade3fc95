"""The migration from `shsbc/1`. It is not trusted: what it gives goes through the same check as any proof."""

from shsbc.artifact.v1.decoding import CertificateLayout, decode

__all__ = ["CertificateLayout", "decode"]
