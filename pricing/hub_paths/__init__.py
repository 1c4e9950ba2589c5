"""Pricing for docking hubs: truck routes, drone paths and single sorties.

All are paths in one `graph`. The masters' `rows` and `cuts` are linear in its features, so their duals are prices on
those. `pricer` finds routes and drone paths by `pulse` (Wang and Sheu, section 4.2). The relaxation without rides has
`routes`, by labelling, and `sorties`.
"""
