"""Controllers: by LQR on the linearised loop, by fitting on a coarse model, and with less gain."""
