"""Proven risks against true risks, on random systems. See docs/soundness.md."""
