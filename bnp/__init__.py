"""Exact branch-and-price for truck-and-drone routing.

instance = bnp.read("orders.json")
result = bnp.solve(instance, time_limit=60)
print(result.summary())
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bnp.api.auditing import check_pricer
    from bnp.batching.driver import batch
    from bnp.batching.summary import BatchResult, BatchRow
    from bnp.api.checking import check
    from bnp.api.custom import column_for
    from bnp.engine.branching import PairBrancher, PairDecision
    from bnp.engine.columns import Column
    from bnp.engine.cuts import SubsetRowCut
    from bnp.engine.protocol import Decision, Duals, Pricer, Request, Response, Row, Solution
    from bnp.engine.run import Round
    from bnp.engine.statistics import Statistics
    from bnp.exports.plots import plot_map, plot_progress, plot_timeline
    from bnp.api.files import from_table, read, read_result, write
    from bnp.instances.errors import InputError, InputWarning
    from bnp.instances.generators import generate
    from bnp.instances.instance import Drone, Instance, MixedDrone, Site, Truck
    from bnp.instances.plan import DronePath, Plan, Route, Sortie
    from bnp.instances.schedule import Visit
    from bnp.instances.weather import Wind, Zone
    from bnp.models.shared.model import Report
    from bnp.api.partitioning import Partition, solve_partition
    from bnp.api.result import Result
    from bnp.api.solving import solve

__version__ = "0.1.0"
__all__ = [
    "BatchResult",
    "BatchRow",
    "Column",
    "Decision",
    "Drone",
    "DronePath",
    "Duals",
    "InputError",
    "InputWarning",
    "Instance",
    "MixedDrone",
    "PairBrancher",
    "PairDecision",
    "Partition",
    "Plan",
    "Pricer",
    "Report",
    "Request",
    "Response",
    "Result",
    "Round",
    "Route",
    "Row",
    "Site",
    "Solution",
    "Sortie",
    "Statistics",
    "SubsetRowCut",
    "Truck",
    "Visit",
    "Wind",
    "Zone",
    "batch",
    "check",
    "check_pricer",
    "column_for",
    "from_table",
    "generate",
    "plot_map",
    "plot_progress",
    "plot_timeline",
    "read",
    "read_result",
    "solve",
    "solve_partition",
    "write",
]

# Names are imported on first use, so that `bnp --help` does not wait for Numba and SCIP.
_HOMES = {
    "auditing": ("check_pricer",),
    "batching.driver": ("batch",),
    "batching.summary": ("BatchResult", "BatchRow"),
    "checking": ("check",),
    "custom": ("column_for",),
    "engine.branching": ("PairBrancher", "PairDecision"),
    "engine.columns": ("Column",),
    "engine.cuts": ("SubsetRowCut",),
    "engine.protocol": ("Decision", "Duals", "Pricer", "Request", "Response", "Row", "Solution"),
    "engine.run": ("Round",),
    "engine.statistics": ("Statistics",),
    "exports.plots": ("plot_map", "plot_progress", "plot_timeline"),
    "files": ("from_table", "read", "read_result", "write"),
    "instances.errors": ("InputError", "InputWarning"),
    "instances.generators": ("generate",),
    "instances.instance": ("Drone", "Instance", "MixedDrone", "Site", "Truck"),
    "instances.plan": ("DronePath", "Plan", "Route", "Sortie"),
    "instances.schedule": ("Visit",),
    "instances.weather": ("Wind", "Zone"),
    "models.model": ("Report",),
    "partitioning": ("Partition", "solve_partition"),
    "result": ("Result",),
    "solving": ("solve",),
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"bnp.{module}"), name)
        raise AttributeError(f"module 'bnp' has no attribute {name!r}")
