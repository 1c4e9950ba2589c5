"""Instances and plans: their fields, validation, travel times, files and generators."""
