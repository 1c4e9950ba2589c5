"""Plans without proof: the `annealing` kernel, and the `rounds` that drive it."""
