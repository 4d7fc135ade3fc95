"""Obligations, and why one holds: by sums of squares, by roots in one variable, or from a corner."""
