"""Pricing on a user's graph. `reading` checks it, `stating` puts it as labelling wants it, and `pricer` is public."""
