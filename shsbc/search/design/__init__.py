"""From a controller to a design: the region, its cells, the invariants, and the enclosures of functions."""
