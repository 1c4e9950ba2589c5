"""One kind of truck's routes as paths in a graph. Its vertices are the customers and then the depot."""

import numpy as np

from bnp.engine.columns import Column
from bnp.kernels.jit import Flags2, Floats, Floats2, Ints, Shorts
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.groups.itinerary import STOP, token
from bnp.pricing.groups.network import Network, horizon, pays_for_waiting, without_slack_dues
from bnp.pricing.paths.graph import Clock, Graph, Resource


def route_graph(net: Network, most_cost: float = np.inf) -> Graph:
    """It follows `group_cost` on routes up to `most_cost`, and may lack or misjudge dearer ones, which stay dearer.

    A path's clock is the time at which its last service ends.
    """
    net = without_slack_dues(net, most_cost)
    sites = np.array([*range(net.customers), net.depot])
    drive = net.drive[np.ix_(sites, sites)]
    tails, heads = np.nonzero(np.isfinite(drive) & ~_is_needless(net))
    times = drive[tails, heads] + net.service[sites[heads]]
    # What is paid at a site is split between arriving and leaving, which keeps symmetric costs symmetric.
    halves = np.append(net.wage * net.service[: net.customers], net.fixed_cost) / 2
    costs = (net.drive_cost + net.wage) * drive[tails, heads] + (halves[tails] + halves[heads])

    resources = _loads(net, sites, heads)
    exchange = (1, 2) if len(resources) > 1 else None
    is_soft = net.late_cost < np.inf and bool(np.isfinite(net.due).any())
    pays_waits, clock = pays_for_waiting(net), None
    if is_soft or pays_waits:
        clock = Clock(len(resources), net.due[sites], net.late_cost if is_soft else 0.0, net.wage * pays_waits)
    if clock or net.shift < np.inf or np.isfinite(net.due).any():
        resources.append(Resource(times, (net.ready + net.service)[sites], _latest(net, sites, drive, most_cost)))

    stops = [token(site, STOP) for site in sites.tolist()]

    def column(arcs: Shorts, cost: float) -> Column:
        served = heads[arcs[:-1]].tolist()
        return Column(cost, tuple(served), (stops[-1], *(stops[site] for site in served), stops[-1]), net.kind)

    return Graph(
        item_count=net.customers,
        items=np.arange(len(sites)),
        tails=np.ascontiguousarray(tails),
        heads=np.ascontiguousarray(heads),
        costs=costs,
        resources=resources,
        column=column,
        most_items=net.most_served,
        exchange=exchange,
        clock=clock,
    )


def _loads(net: Network, sites: Ints, heads: Ints) -> list[Resource]:
    """None, the one kind of load, or the sum of both kinds and then each."""

    def load(by_site: Floats, capacity: float) -> Resource:
        return Resource(by_site[sites[heads]], np.zeros(len(sites)), np.full(len(sites), capacity))

    if np.maximum(net.delivery, net.pickup).sum() <= net.truck_capacity:
        return []
    # If no customer adds to the load, the truck is fullest as it leaves. If none takes from it, as it comes home.
    for larger, smaller in ((net.delivery, net.pickup), (net.pickup, net.delivery)):
        if (larger >= smaller).all():
            return [load(larger, net.truck_capacity)]
    both = load(net.delivery + net.pickup, 2 * net.truck_capacity)
    return [both, load(net.delivery, net.truck_capacity), load(net.pickup, net.truck_capacity)]


def _latest(net: Network, sites: Ints, drive: Floats2, most_cost: float) -> Floats:
    """By site, when its service must end. The way home is the shortest, since the direct leg may not be."""
    homeward = shortest_from(np.ascontiguousarray(drive.T), len(sites) - 1)
    latest = min(net.shift, horizon(net, most_cost)) - homeward * (1 - 1e-13)
    # Any later, and that customer's lateness alone would make the route too dear.
    grace = max(0.0, most_cost * (1 + 1e-9) - net.fixed_cost) / net.late_cost if 0 < net.late_cost < np.inf else 0.0
    return np.minimum(latest, net.due[sites] + grace)


def addresses(net: Network) -> Ints:
    """By vertex, the first that has the very same legs. The depot has a number of its own."""
    numbers, firsts = np.arange(net.customers + 1), dict[bytes, int]()
    for customer in np.flatnonzero((net.drive[: net.customers] == 0).sum(axis=1) > 1).tolist():
        legs = net.drive[customer].tobytes() + net.drive[:, customer].tobytes()
        numbers[customer] = firsts.setdefault(legs, customer)
    return numbers


def _is_needless(net: Network) -> Flags2:
    """Loops, and the legs between two orders at one address that are as well served the other way round.

    Safe because swapping the two changes no leg. The first is ready and due no later and adds no more load, so the
    swap ends no later, keeps both due times and raises no load. Where lateness is priced it must also be served no
    slower, and then they are no later in all (Emmons). The index breaks ties, so swapping comes to an end.
    """
    is_needless = np.eye(net.customers + 1, dtype=np.bool_)
    priced_service = np.where(np.isfinite(net.due) & (net.late_cost < np.inf), net.service, np.inf)
    keys = np.column_stack((net.ready, net.due, net.pickup - net.delivery, priced_service))
    if np.maximum(net.delivery, net.pickup).sum() <= net.truck_capacity or not (net.pickup > net.delivery).any():
        keys[:, 2] = 0.0
    numbers = addresses(net)
    # Fixing the order of a mere pair gains less than a symmetric graph does.
    for address in np.flatnonzero(np.bincount(numbers) > 2).tolist():
        orders = np.flatnonzero(numbers == address)
        may_lead = (keys[orders, None] <= keys[orders]).all(axis=2)
        leads = may_lead & (~may_lead.T | np.triu(may_lead))
        is_needless[np.ix_(orders, orders)] |= leads.T
    return is_needless
