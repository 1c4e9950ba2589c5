"""Labelling of groups over all stations at once. A drone in the air is a promise to visit the dock where it lands."""
