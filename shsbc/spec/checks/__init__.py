"""Finds the mistakes that no single value shows, such as an initial set that meets the unsafe set.

`initial.py` and `switching.py` report them. The other modules find, in exact arithmetic, a point that shows
each one.
"""
