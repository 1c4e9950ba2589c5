"""Bounds and proofs: simple `bounds`, a `relaxation` without `rides`, and the master over whole `paths`."""
