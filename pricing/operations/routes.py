"""An operation as users write it: a route from one meeting to the next, with at most one sortie."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

from bnp.engine.columns import Column
from bnp.instances.errors import InputError, shown
from bnp.instances.instance import Instance
from bnp.instances.plan import Route
from bnp.pricing.operations.network import Network, Operation, build_network, column_of


@dataclass(frozen=True)
class _OperationRoute(Route):
    """The master's rows read the numbers of its two ends."""

    operation: Operation = field(default=Operation(0, (), (), 0), repr=False, compare=False)

    @property
    def launch(self) -> int:
        return self.operation.launch

    @property
    def land(self) -> int:
        return self.operation.land


@lru_cache(maxsize=1)
def _network(instance: Instance) -> Network:
    return build_network(instance)


def route_column(instance: Instance, route: object) -> Column:
    """The operation as a column with the route as its detail, or an `InputError` with the rule that it breaks."""
    if not isinstance(route, Route) or len(route.stops) < 2 or len(route.sorties) > 1:
        raise InputError(f"expected a bnp.Route with two or more stops and at most one sortie, not {shown(route)}")
    first, *driven, last = route.stops
    if any((sortie.drone, sortie.launch, sortie.land) != (0, first, last) for sortie in route.sorties):
        raise InputError("the sortie must be drone 0's, from the route's first stop to its last")

    def number(name: str) -> int:
        if name not in instance.customer_numbers:
            raise InputError(f"there is no customer {shown(name)}")
        return instance.customer_numbers[name] + 1

    operation = Operation(
        0 if first == instance.depot.id else number(first),
        tuple(map(number, driven)),
        tuple(number(name) for sortie in route.sorties for name in sortie.customers),
        len(instance.customers) + 1 if last == instance.end.id else number(last),
    )
    sites = (operation.launch, *operation.driven, *operation.flown, operation.land)
    if len(set(sites)) < len(sites):
        raise InputError("it comes to a customer twice")
    column = column_of(_network(instance), operation)
    if column.cost == math.inf:
        raise InputError("it has a closed leg, or its sortie is beyond the drone's limits")
    return replace(column, detail=_OperationRoute(route.stops, route.sorties, operation=operation))


def read_operation(instance: Instance, given: object) -> Column:
    """A user's route, or a column that has one as its detail, in the master's form."""
    column = route_column(instance, given.detail if isinstance(given, Column) else given)
    return replace(column, detail=column.detail.operation)
