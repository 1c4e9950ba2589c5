"""Pricing for `tandem`. An *operation* is all that the truck and the drone do from one meeting to the next."""
