"""The methods by name, and the choice among them."""

from collections.abc import Callable
from functools import partial

from bnp.engine.run import ACCELERATIONS, Run
from bnp.instances.instance import ADDED_RULES, DAY_RULES
from bnp.models.pickup_delivery.compact import compact_model, solve_by_milp
from bnp.models.pickup_delivery.exact import branch_and_price, trucks_alone, turns
from bnp.models.pickup_delivery.exact.relaxations import search as arcs
from bnp.models.pickup_delivery.methods import stages
from bnp.models.pickup_delivery.methods.plans import group_reader
from bnp.models.pickup_delivery.published import selection
from bnp.models.pickup_delivery.published.bound import raise_to_relaxation
from bnp.models.pickup_delivery.published.search import search_neighbourhoods
from bnp.models.shared.model import Method, Pricing, Solvers
from bnp.pricing.groups import search as groups
from bnp.pricing.groups.benders import master as benders
from bnp.pricing.groups.network import Network

# For one kind of truck: given its network and the most trucks, it moves the run.
_Search = Callable[[Network, int, Run], None]
_BY_TURNS = branch_and_price.Prover(turns.by_turns, lambda _: turns.MOST_SITES, takes_turns=True)


def _exact(prover: branch_and_price.Prover, knows: tuple[str, ...] = DAY_RULES) -> Method:
    return Method(partial(stages.plan_then_prove, prover), takes_pricers=True, knows=knows)


def _plain(search: _Search) -> Method:
    return Method(partial(stages.solve_by, lambda nets, run: search(nets[0], nets[0].most_trucks, run)))


def _published(make_pricer: selection.MakePricer) -> Method:
    return _plain(partial(selection.select_columns, make_pricer))


def _search_and_bound(net: Network, most_trucks: int, run: Run) -> None:
    search_neighbourhoods(net, most_trucks, run)
    raise_to_relaxation(net, most_trucks, run)


SOLVERS = Solvers(
    methods={
        "hybrid": _exact(_BY_TURNS, knows=ADDED_RULES),
        "pulse": _exact(branch_and_price.PULSE),
        "labelling": _exact(branch_and_price.LABELLING),
        "lbbd": _exact(branch_and_price.BENDERS),
        "milp": Method(partial(stages.solve_by, solve_by_milp), knows=ADDED_RULES),
        "heuristic": Method(partial(stages.plan_then_prove, None), knows=ADDED_RULES),
        "custom": Method(stages.with_users_pricers_alone, takes_pricers=True, knows=DAY_RULES),
        "gao": _published(selection.by_benders_with_dp),
        "gao-benders-milp": _published(selection.by_benders_with_milp),
        "gao-milp": _published(selection.by_milp),
        "gao-search": _plain(search_neighbourhoods),
        "gao-bound": _plain(_search_and_bound),
    },
    defaults=["hybrid"],
    choose=lambda _: "hybrid",
    accelerations=sorted(
        {*ACCELERATIONS}.union(
            *(part.ACCELERATIONS for part in (branch_and_price, stages, groups, trucks_alone, benders, turns, arcs))
        )
    ),
    compact_model=compact_model,
    pricing=Pricing(group_reader, branch_and_price.reference_pricer),
)
