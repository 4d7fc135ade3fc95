"""Polynomials with remainders that enclose the plant's functions, checked in ball arithmetic."""
