"""The methods by name, and the choice among them."""

from functools import partial

from bnp.engine import KERNELS
from bnp.engine.run import ACCELERATIONS, Run
from bnp.engine.scaling import solve_to_scale
from bnp.instances.instance import Instance
from bnp.models.model import Method, Pricing, Solvers
from bnp.models.pickup_delivery import provers, proving
from bnp.models.pickup_delivery.compact import compact_model, solve_by_milp
from bnp.models.pickup_delivery.gao import selection
from bnp.models.pickup_delivery.gao.bound import raise_to_relaxation
from bnp.models.pickup_delivery.gao.search import search_neighbourhoods
from bnp.models.pickup_delivery.groups import group_reader
from bnp.pricing.benders import master as benders
from bnp.pricing.groups import search as groups
from bnp.pricing.labelling import groups as group_labelling
from bnp.pricing.labelling import pricer as labelling
from bnp.pricing.network import Network, build_network, costed_legs, scaled
from bnp.pricing.pulse import worker as pulse

_MOST_FOR_THE_PULSE_ALONE = 40


def _choose(instance: Instance) -> str:
    """The pulse is the fastest wherever stations matter, and under due times until the customers are many."""
    if len(instance.customers) <= _MOST_FOR_THE_PULSE_ALONE and any(
        site.due is not None for site in instance.customers
    ):
        return "pulse"
    if not (instance.drone and instance.drone.per_truck) and not instance.stations:
        return "labelling"
    return "labelling" if provers.is_trucks_alone(build_network(instance)) else "pulse"


# Every method may call the heuristic, if only to explain why there is no plan.
_COMMON = ("bnp.models.pickup_delivery.ruin_recreate", "bnp.pricing.itinerary", "bnp.pricing.paths", *KERNELS)
_GROUPS = (*_COMMON, "bnp.pricing.local_search", *labelling.KERNELS, *groups.KERNELS)
_TRUCK_ROUTE = "bnp.pricing.benders.truck_route"


def _exact(prover: provers.Prover, *kernels: str) -> Method:
    return Method(partial(proving.plan_then_prove, prover), (*_GROUPS, *kernels), takes_pricers=True)


def _plain(search: proving.Search, *kernels: str) -> Method:
    return Method(partial(proving.solve_by, search), (*_COMMON, *kernels))


def _published(make_pricer: selection.MakePricer, *kernels: str) -> Method:
    return _plain(partial(selection.select_columns, make_pricer), *kernels)


def _to_scale(search: proving.Search, net: Network, most_trucks: int, run: Run) -> None:
    solve_to_scale(lambda scale, inner: search(scaled(net, scale), most_trucks, inner), costed_legs(net), run)


def _search_and_bound(net: Network, most_trucks: int, run: Run) -> None:
    search_neighbourhoods(net, most_trucks, run)
    _to_scale(raise_to_relaxation, net, most_trucks, run)


SOLVERS = Solvers(
    methods={
        "pulse": _exact(provers.PULSE, *pulse.KERNELS),
        "labelling": _exact(provers.LABELLING, *group_labelling.KERNELS),
        "lbbd": _exact(provers.BENDERS, *benders.KERNELS),
        "milp": _plain(partial(_to_scale, solve_by_milp)),
        "heuristic": Method(partial(proving.plan_then_prove, None), _COMMON),
        "custom": Method(proving.with_users_pricers_alone, _COMMON, takes_pricers=True),
        "gao": _published(selection.by_benders_with_dp, *groups.KERNELS, "bnp.pricing.benders.published", _TRUCK_ROUTE),
        "gao-benders-milp": _published(selection.by_benders_with_milp, _TRUCK_ROUTE),
        "gao-milp": _published(selection.by_milp),
        "gao-search": _plain(search_neighbourhoods),
        "gao-bound": _plain(_search_and_bound),
    },
    # The default labels only trucks alone, and the pulse's kernels include those of that.
    default_kernels=(*_GROUPS, *pulse.KERNELS),
    choose=_choose,
    accelerations=sorted(
        {*ACCELERATIONS}.union(*(part.ACCELERATIONS for part in (provers, proving, groups, labelling, benders)))
    ),
    compact_model=compact_model,
    pricing=Pricing(group_reader, provers.reference_pricer, (*_COMMON, *groups.KERNELS, *pulse.KERNELS)),
)
