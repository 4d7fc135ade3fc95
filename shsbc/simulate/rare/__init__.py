"""Risks too small for plain runs, by splitting. Weights keep the estimate unbiased whatever guides it.

`splitting.py` plans the work. `ensemble.py` splits and merges the paths of a batch, whose noise is that of
`tails.py` and whose weights are those of `weights.py`.
"""

from shsbc.simulate.rare.splitting import estimate_rare

__all__ = ["estimate_rare"]
