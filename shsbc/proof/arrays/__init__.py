"""Doubles with a proven bound on every rounding. It is all the floating point that the checker trusts."""
