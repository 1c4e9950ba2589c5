"""Plans without proof: `rounds` paces the kernel in `annealing`."""
