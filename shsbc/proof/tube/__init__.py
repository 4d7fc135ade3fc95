"""Tubes: enclosures that follow the paths, step by step. docs/method/tubes.md has the argument.

`enclosure.py` is the tube at one time, and `program.py` makes the dynamics affine on it. `flow.py` covers the
time within a step, `walk.py` adds up the chances, and `settle.py` finds a tube that holds for all later time.
"""
