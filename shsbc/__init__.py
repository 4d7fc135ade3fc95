"""Controllers and exactly proven safety bounds for stochastic hybrid systems."""
