"""Pricing for `mixed-drones`: the trips that drones fly from one stop."""
