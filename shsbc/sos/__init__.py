"""Obligations to witnesses, by semidefinite programming. It knows nothing of barriers, and is not trusted."""
