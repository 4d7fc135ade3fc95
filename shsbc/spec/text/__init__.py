"""Turns the text of a spec or an artifact into plain data and tokens. It knows none of a spec's keys.

`document.py` reads YAML or JSON and keeps the line of each value. `numbers.py` reads each number exactly.
"""
