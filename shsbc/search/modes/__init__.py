"""The search for a barrier in each valuation of the modes."""
