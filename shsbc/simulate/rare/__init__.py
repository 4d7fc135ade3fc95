"""Risks too small for plain runs, by splitting. Weights keep the estimate unbiased whatever guides it."""

from shsbc.simulate.rare.splitting import estimate_rare

__all__ = ["estimate_rare"]
