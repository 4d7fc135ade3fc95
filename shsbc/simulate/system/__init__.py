"""A problem and its controller as functions on arrays of paths, in working coordinates. Nothing moves here.

`system.py` puts the flow, the jump, the switches, the sets and a network's couplings together.
"""
