"""Turns an expression such as `A x + sin(theta)` into exact polynomials, or matrices of them.

`expression.py` is the way in. It has `parser.py` build a tree, which `evaluation.py` computes with the names
of a `Scope`. A term that is no polynomial becomes a variable of its own, in `calls.py`.
"""
