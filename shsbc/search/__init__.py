"""The untrusted half: it proposes certificates in floating point, and `shsbc.proof` decides."""
