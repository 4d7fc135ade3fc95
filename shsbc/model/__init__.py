"""The mathematics, exact: polynomials, sets, noise, the dynamics and the problem."""
