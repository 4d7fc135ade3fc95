"""A network: cells that borrow from their neighbours, and groups whose neighbours are disturbances."""
