"""A drone's flight between two docks."""
