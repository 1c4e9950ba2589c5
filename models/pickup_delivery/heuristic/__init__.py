"""Plans without proof: `rounds` paces the kernel in `ruin_recreate`."""
