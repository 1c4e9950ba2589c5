"""The exact methods. Each gives its pricers to the master, which has a row for each customer and one for the fleet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.columns import Batch, Column
from bnp.engine.cuts import SubsetRowSeparator
from bnp.engine.pool import PoolPricer
from bnp.engine.protocol import Pricer, Problem, Separator
from bnp.engine.run import Run
from bnp.engine.tree import solve_problem
from bnp.pricing.labelling import pricer as labelling
from bnp.pricing.labelling.separation import ArcBrancher, EntrySeparator, MemorySeparator
from bnp.pricing.local_search import LocalSearchPricer
from bnp.pricing.network import Network, load_shares
from bnp.pricing.pulse import pricer as pulse
from bnp.pricing.pulse.terrain import MOST_SITES, Terrain, survey
from bnp.pricing.stand_ins import StandIns, relax

ACCELERATIONS = ("cheap-pricing", "stand-in-bound")
_FIRST_COLUMNS = 300
# Up to this many customers and stations the pulse gives its own bound about as soon as the relaxation would.
_FEW_CUSTOMERS, _FEW_STATIONS = 35, 12
# Below this gap the relaxation adds little.
_GAP_FOR_STAND_INS = 0.05


@dataclass(frozen=True)
class Start:
    """What is known before the proof: the least and most trucks, and groups that may be of use."""

    net: Network
    counts: tuple[int, int]
    groups: Batch


@dataclass(frozen=True)
class Prover:
    """`most_sites` is the size past which `prove` is not worth trying."""

    prove: Callable[[Start, Run], None]
    most_sites: int


def _by_pulse(start: Start, run: Run) -> None:
    net, terrain = start.net, survey(start.net, run.budget)
    if terrain is None:
        return
    is_wide_open = run.bound < (1 - _GAP_FOR_STAND_INS) * run.objective
    is_large = net.customers > _FEW_CUSTOMERS or net.depot - net.customers > _FEW_STATIONS
    if is_large and is_wide_open and run.uses("stand-in-bound"):
        _bound_by_stand_ins(start, terrain, run)
    search, best = pulse.Pulse(terrain, run.budget, run.uses), list(run.best or ())
    search.note(best)
    cheap: list[Pricer] = [
        PoolPricer(start.groups, complete=False),
        LocalSearchPricer(net, best, run.seed),
        pulse.PulsePricer(search, pulse.QUICK),
    ]
    problem = Problem(
        item_count=net.customers,
        fewest=start.counts[0],
        most=start.counts[1],
        pricers=[*(cheap if run.uses("cheap-pricing") else ()), pulse.PulsePricer(search, pulse.EXACT)],
        brancher=PairBrancher(),
        sizes=load_shares(net),
        # Capacity cuts wait for the pool: their rewards would loosen all of the pulse's bounds.
        separators=[SubsetRowSeparator()] if run.uses("subset-row-cuts") else [],
        enumerator=search,
        magnitude=_rough_cost(net),
        columns=best,
        enumerate_early=True,
    )
    solve_problem(problem, run)


def _bound_by_stand_ins(start: Start, terrain: Terrain, run: Run) -> None:
    """Solve the root of the relaxation. Its solutions are not plans, so it has a run of its own."""
    stand_ins = relax(terrain)
    if stand_ins is None:
        return
    side_run = run.aside(run.budget, on_bound=run.raise_bound)
    routes = labelling.Labelling(stand_ins, run.budget, run.uses)
    solve_problem(_route_problem(start, routes, run, [EntrySeparator(load_shares(start.net))]), side_run, node_limit=1)


def _by_labelling(start: Start, run: Run) -> None:
    routes = labelling.Labelling(StandIns.none(start.net), run.budget, run.uses)
    separators: dict[str, Separator] = {
        "capacity-cuts": EntrySeparator(load_shares(start.net)),
        "subset-row-cuts": MemorySeparator(routes.is_affordable),
    }
    problem = _route_problem(start, routes, run, [each for name, each in separators.items() if run.uses(name)])
    fixer = routes if run.uses("arc-fixing") else None
    solve_problem(replace(problem, enumerator=routes, fixer=fixer, pool_sizes=(1_000_000,)), run)


def _route_problem(start: Start, routes: labelling.Labelling, run: Run, separators: Sequence[Separator]) -> Problem:
    efforts = (labelling.QUICK, labelling.THOROUGH) if run.uses("cheap-pricing") else ()
    first: list[Column] = start.groups.take(np.arange(min(len(start.groups), _FIRST_COLUMNS))).columns()
    return Problem(
        item_count=start.net.customers,
        fewest=start.counts[0],
        most=start.counts[1],
        pricers=[labelling.LabellingPricer(routes, effort) for effort in (*efforts, labelling.EXACT)],
        brancher=ArcBrancher(),
        sizes=load_shares(start.net),
        separators=separators,
        magnitude=_rough_cost(start.net),
        columns=[*(run.best or ()), *first],
    )


def _rough_cost(net: Network) -> float:
    return net.fixed_cost + net.drive_cost * net.customers * float(net.drive[net.drive < math.inf].mean())


PULSE, LABELLING = Prover(_by_pulse, MOST_SITES), Prover(_by_labelling, 600)
