"""Plain Monte Carlo: runs batches to the horizon, looks for the worst case, and counts its failures.

`worst.py` gives the estimate, `curve.py` the risk at each horizon, and `recording.py` whole paths to plot.
"""
