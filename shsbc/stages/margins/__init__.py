"""`margin`: how far one number of a spec can move with the target still proven.

`span.py` chooses the values, `trial.py` does the work on one, and `bisection.py` keeps the farthest proof.
"""
