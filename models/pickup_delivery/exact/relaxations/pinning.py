"""Branching on a whole solution, which may still have sorties that no truck can carry.

The branch is between this very solution and all others, one feature at a time, until enumeration has little left to
choose.
"""

from collections.abc import Iterator

import numpy as np

from bnp.kernels.jit import Flags
from bnp.models.shared.relaxation.branching import served_from_docks, sides, with_row
from bnp.models.shared.relaxation.setting import Branch
from bnp.pricing.arcs.cuts import Cuts
from bnp.pricing.arcs.separation import Flow
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.promises.given_routes import is_whole


def pinned_children(branch: Branch, flow: Flow, net: Network) -> list[Branch]:
    """For a whole solution: with the first of its features that is still free, and without. Empty if none is free."""
    unused = flow.stops < 0.5
    unused[-1] = False
    if (unused & branch.may_stop).any() and flow.stops.any():
        row = Cuts.on_entries(unused[None], 0, 0)
        return [with_row(branch, side) for side in sides(row, np.array([0.5]), 0)]
    for same, other in _features(flow, net.customers, net.first_dock) if is_whole(flow) else ():
        # One truck cannot visit a station twice.
        is_given = branch.most == 1 and same.entry[0] and same.sets.sum() == 1 and same.upper[0] == 1
        if not (is_given or _is_among(same, branch.rows)):
            return [with_row(branch, side) for side in (other, same)]
    return []


def _is_among(row: Cuts, rows: Cuts) -> bool:
    equal = ((ours == theirs).reshape(len(theirs), -1).all(axis=1) for ours, theirs in zip(row, rows, strict=True))
    return bool(np.all(list(equal), axis=0).any())


def _features(flow: Flow, customers: int, first_dock: int) -> Iterator[tuple[Cuts, Cuts]]:
    """Of a whole solution: its trucks, customers and stations, who is flown from or to each dock, and its legs.

    Each is a row that only solutions with this feature meet, and the row that all others meet. A customer
    may count among the stops by being flown from one of them, but that dock's row then rules it out.
    """
    sites, served = np.arange(len(flow.stops)), served_from_docks(flow) > 0.5
    stops, is_customer = (flow.stops > 0.5) & (sites < sites[-1]), sites < customers
    fewer, as_many = sides(Cuts.on_entries((sites < sites[-1])[None], 0, 0), flow.stops[-1:].round() - 0.5, 0)
    yield as_many, fewer
    for station in sites[stops & ~is_customer]:
        yield _no_more(flow, sites == station)
    counts = [
        (members, members * 1.0, round(flow.stops @ members)) for members in (stops & is_customer, stops & ~is_customer)
    ]
    for dock in sites[stops & (sites >= first_dock)]:
        others = is_customer & (sites != dock)
        counts.append((sites == dock, np.where(served[dock], 1.0, -1.0 * others), served[dock].sum()))
    for members, weights, total in counts:
        row = Cuts.on_entries(members[None], 0, 0)._replace(weights=-weights[None], entry=np.zeros(1))
        other, same = sides(row, np.array([total - 0.5]), 0)
        yield same, other
    # With the stops pinned, fewer entries mean more trucks between the two. The depot's legs then follow.
    for ends in np.argwhere(np.triu(flow.links[:-1, :-1] > 0.25)):
        yield _no_more(flow, np.isin(sites, ends))


def _no_more(flow: Flow, members: Flags) -> tuple[Cuts, Cuts]:
    entering = round(float(members @ flow.links @ ~members))
    return sides(Cuts.on_entries(members[None], 0, 0), np.array([entering + 0.5]), 0)
