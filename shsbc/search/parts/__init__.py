"""The search for a sum of parts, each of which answers for one way to fail."""
