"""Replaces each `{file: ...}` in a spec by the numbers in that file, so that an artifact needs no other file.

`parameters.py` does that for matrices, and `network.py` for edge lists and the parameters of cells.
"""
