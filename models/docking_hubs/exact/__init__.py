"""Bounds and proofs: the limits of the `fleet`, a `relaxation` without `rides`, and the master over whole `paths`."""
