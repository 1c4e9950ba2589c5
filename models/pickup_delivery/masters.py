"""The master: a row for each customer, one for the fleet, and a column for each group. Here it gets its pricers."""

import numpy as np

from bnp.engine.branching import PairBrancher
from bnp.engine.columns import Batch
from bnp.engine.pool import PoolPricer, set_separators
from bnp.engine.protocol import Pricer, Problem, Separator
from bnp.engine.run import Run
from bnp.pricing.labelling.pricer import EXACT as X, QUICK as Q, THOROUGH, Labelling, LabellingPricer
from bnp.pricing.labelling.separation import ArcBrancher, EntrySeparator, MemorySeparator
from bnp.pricing.local_search import LocalSearchPricer
from bnp.pricing.network import Network, load_shares
from bnp.pricing.pulse.pricer import EXACT, QUICK, Pulse, PulsePricer
from bnp.pricing.pulse.terrain import survey
from bnp.pricing.stand_ins import StandIns


def pulse_master(net: Network, run: Run, counts: tuple[int, int], known: Batch) -> Problem | None:
    """None if the instance is too large for the pulse. `known` are groups that may be of use."""
    terrain = survey(net, run.budget)
    if terrain is None:
        return None
    pulse, best = Pulse(terrain, run.budget, run.uses), list(run.best or ())
    pulse.note(best)
    cheap: list[Pricer] = [
        PoolPricer(known, complete=False),
        LocalSearchPricer(net, best, run.seed),
        PulsePricer(pulse, QUICK),
    ]
    return Problem(
        item_count=net.customers,
        fewest=counts[0],
        most=counts[1],
        pricers=[*(cheap if run.uses("cheap-pricing") else ()), PulsePricer(pulse, EXACT)],
        brancher=PairBrancher(),
        sizes=load_shares(net),
        separators=set_separators(load_shares(net), run),
        enumerator=pulse,
        magnitude=rough_cost(net),
        columns=best,
        enumerate_early=True,
    )


def labelling_master(net: Network, run: Run, counts: tuple[int, int], known: Batch) -> Problem | None:
    """For trucks alone, where no station is a shortcut."""
    labelling, sizes = Labelling(StandIns.none(net), run.budget, run.uses), load_shares(net)
    cheap: list[Pricer] = [LabellingPricer(labelling, Q), LabellingPricer(labelling, THOROUGH)]
    separators: dict[str, Separator] = {
        "capacity-cuts": EntrySeparator(sizes),
        "subset-row-cuts": MemorySeparator(labelling.is_affordable),
    }
    return Problem(
        item_count=net.customers,
        fewest=counts[0],
        most=counts[1],
        pricers=[*(cheap if run.uses("cheap-pricing") else ()), LabellingPricer(labelling, X)],
        brancher=ArcBrancher(),
        sizes=sizes,
        separators=[separator for name, separator in separators.items() if run.uses(name)],
        enumerator=labelling,
        fixer=labelling if run.uses("arc-fixing") else None,
        magnitude=rough_cost(net),
        columns=[*(run.best or ()), *known.take(np.arange(min(len(known), 300))).columns()],
        pool_sizes=(1_000_000,),
    )


def rough_cost(net: Network) -> float:
    legs = net.drive[net.drive < float("inf")]
    return net.fixed_cost + net.drive_cost * net.customers * float(legs.mean())
