"""Exact branch-and-price for truck-and-drone routing.

instance = bnp.read("orders.json")
result = bnp.solve(instance, time_limit=60)
print(result.summary())
"""

import lazy_loader

__version__ = "0.1.0"
# The names are listed in `__init__.pyi`, and imported on first use, so that `bnp --help` waits for no solver.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
