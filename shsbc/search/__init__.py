"""The search for a certificate. Nothing here is trusted: only what passes the exact check is kept.

`strategy` picks a problem's provers, and `scheduler` gives their steps time. A prover takes a controller
from `controllers`, builds a design round it with `design`, and has `plan` and `solve` find the barriers.
"""
