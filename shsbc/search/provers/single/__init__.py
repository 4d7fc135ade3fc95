"""One polynomial barrier, whose controller and region are tuned along the gradient of its risk."""
