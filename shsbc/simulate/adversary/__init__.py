"""What the spec leaves open, chosen to make a path fail: its start, unknowns, jump times and free switches.

A poor choice gives a lower risk than the worst there is, but the estimate for that choice is still right.
"""
