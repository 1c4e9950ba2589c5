"""Plans without proof: `rounds` runs a `searcher` on each thread."""
