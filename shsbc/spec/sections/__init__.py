"""Turns a spec's plain data into a `Problem`, one section at a time.

`schema.py` lists the keys, and `validation.py` holds the data against it. `build.py` then calls the reader
of each section, which reads its values through a `Reader`.
"""
