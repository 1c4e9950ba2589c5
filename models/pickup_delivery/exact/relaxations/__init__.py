"""Proofs without sets of stations: two relaxations under the same cuts, and a tree that closes by enumeration."""
