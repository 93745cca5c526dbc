"""Two trained networks: a solver for rough kernels, and one that maps and restores each place."""
