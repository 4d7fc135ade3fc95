"""From the constants that a rule establishes to the risk. Every rounding is upwards."""
