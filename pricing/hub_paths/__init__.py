"""Pricing for docking hubs (Wang and Sheu, section 4.2): truck routes and drone paths, by pulse.

Both are paths in one `graph`. The master's rows are linear in its arcs, so their duals are arc costs (`rows`).
"""
