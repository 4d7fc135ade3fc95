"""Proofs with modes and switches. docs/method/modes.md has the argument."""
