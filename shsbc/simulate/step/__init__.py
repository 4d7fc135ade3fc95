"""Moves a batch of paths by one step, and judges which of them have failed.

`batch.py` is the batch, and `noise.py`, `coupling.py` and `weights.py` are the parts that it is built from.
`integrator.py` picks the numerical method for each path's step of the flow.
"""
