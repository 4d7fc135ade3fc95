"""A sum of parts: the ways to fail are split into groups, and each gets a barrier of its own."""
