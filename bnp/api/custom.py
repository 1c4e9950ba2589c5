"""Users' own pricers: the guard between them and the engine, and the columns that they speak of."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

from bnp.engine.columns import Batch, Column
from bnp.engine.protocol import Claim, Pricer, Request, Response
from bnp.instances import values
from bnp.instances.errors import InputError, located, shown
from bnp.instances.instance import Instance
from bnp.instances.plan import DronePath, Route
from bnp.models import model_for


def column_for(instance: Instance, route: Route | DronePath) -> Column | None:
    """Make a `Column` of `route`, or return None if it breaks a rule of `instance`.

    The column has the route's cost, its customers as positions in `instance.customers`, and the route as its `detail`.
    In `tandem` the route is one operation, and in `mixed-drones` one stop with its trips.
    """
    try:
        return model_for(instance).column(instance, route)
    except InputError:
        return None


def name_of(pricer: object) -> str:
    """Our wrappers hold the pricer that they stand for as `pricer`."""
    is_wrapper = type(pricer).__module__.startswith("bnp.") and hasattr(pricer, "pricer")
    return name_of(vars(pricer)["pricer"]) if is_wrapper else f"pricer {type(pricer).__name__}"


@dataclass(frozen=True)
class GuardedPricer:
    """Passes on only what `checked` makes of each column, and no bound that the columns themselves refute.

    With `has_kinds`, a checked column knows its subproblem, and is dropped if the request is for another.
    `made`, if it is a set, gains the `repr` of every route that the pricer gives.
    """

    pricer: Pricer
    checked: Callable[[Any], Column]
    has_kinds: bool = False
    made: set[str] | None = field(default=None, compare=False)

    def price(self, request: Request) -> Response:
        response = self.ask(request)
        with located(name_of(self.pricer)):
            columns = [self.column(position, given) for position, given in enumerate(response.columns)]
            if self.made is not None:
                self.made.update(repr(each.detail if isinstance(each, Column) else each) for each in response.columns)
            columns = [column for column in columns if not self.has_kinds or column.subproblem == request.subproblem]
            if response.bound is None or response.bound == -math.inf:
                return Claim(columns, confront=lambda rival, least: None)
            batch = Batch.of(columns)
            least = request.duals.reduced_costs(batch)[request.allowed(batch)].min(initial=math.inf)
            if response.bound > least + slack_for(request):
                raise InputError(f"its bound is {response.bound:.9g}, but its own column has reduced cost {least:.9g}")
        bound = min(response.bound, 0.0)
        return Claim(columns, bound, confront=partial(self._confront, bound, request))

    def _confront(self, bound: float, request: Request, rival: Pricer, least: float) -> None:
        if bound > least + slack_for(request):
            is_twin = name_of(rival) == name_of(self)
            raise InputError(
                f"{name_of(self)} gave the bound {bound:.9g}, but {'another ' * is_twin}{name_of(rival)} has a column "
                f"with reduced cost {least:.9g}. A bound must hold for the columns of every pricer in the same list. "
                "Give none, or give each pricer a subproblem of its own in a bnp.Master"
            )

    def ask(self, request: Request) -> Response:
        """The pricer's own answer, once it is known to be well formed."""
        try:
            response = self.pricer.price(request)
        except Exception as error:
            error.add_note(f"It was raised by the {name_of(self.pricer)}.")
            raise
        with located(name_of(self.pricer)):
            if not isinstance(response, Response) or not isinstance(response.columns, Iterable):
                raise InputError(f"price must return a bnp.Response with a list of columns, not {shown(response)}")
            if response.bound is not None and (not isinstance(response.bound, Real) or math.isnan(response.bound)):
                raise InputError(f"the bound must be a number or None, not {shown(response.bound)}")
        return Response(list(response.columns), response.bound, response.reduced_costs)

    def column(self, position: int, given: Any) -> Column:
        with located(f"columns[{position}]"):
            return self.checked(given)


def slack_for(request: Request) -> float:
    """What rounding error can explain in a reduced cost."""
    duals = request.duals
    others = sum(map(abs, (duals.count, *duals.rows.values(), *duals.variables.values())))
    return 1e-7 * (float(abs(duals.items).sum()) + others) + 2 * request.tolerance


def guarded(pricers: object, checked: Callable[[Any], Column], has_kinds: bool = False) -> list[GuardedPricer]:
    listed = values.listed("pricers", pricers)
    for position, pricer in enumerate(listed):
        if isinstance(pricer, type) or not callable(getattr(pricer, "price", None)):
            raise InputError(f"pricers[{position}] must be an object with a method price, not {shown(pricer)}")
    return [GuardedPricer(pricer, checked, has_kinds) for pricer in listed]
