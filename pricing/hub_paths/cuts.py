"""Cuts on features, which only change the prices of arcs, links and hops. None needs metric times."""

from collections.abc import Iterator, Sequence

import numpy as np

from bnp.engine.cuts import overfull_sets
from bnp.engine.protocol import Row, Solution
from bnp.kernels.jit import Flags, Floats, Floats2, Ints
from bnp.kernels.min_cut import min_cuts
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, HubGraph
from bnp.pricing.hub_paths.rows import FeatureRow, flows_of, visits

_LEAST_VIOLATION = 0.01


class LinkSeparator:
    """A customer's sortie launches or lands only where a truck goes. A sortie has each site at most once."""

    def __init__(self, graph: HubGraph) -> None:
        self._graph, self._cuts = graph, dict[tuple[int, int], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        graph = self._graph
        arcs, links, _ = flows_of(graph, solution)
        violated = np.argwhere(links - arcs[:, : graph.sites].sum(axis=0) > _LEAST_VIOLATION).tolist()
        cuts = (((c, i), {graph.link(c, i): 1.0} | visits(graph, DRIVEN, i, -1.0)) for c, i in violated)
        return [self._cuts.setdefault(key, FeatureRow(graph, terms, upper=0)) for key, terms in cuts]


class LoadSeparator:
    """Trucks enter a set of sites as often as its load needs, less one for each counted customer who is flown."""

    def __init__(self, graph: HubGraph) -> None:
        self._graph, self._cuts = graph, dict[tuple[object, ...], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        graph, net = self._graph, self._graph.net
        arcs = flows_of(graph, solution).arcs
        driven, flown = arcs[: graph.sites, : graph.sites], arcs[:, FLOWN * graph.sites :].sum(axis=0)
        cuts = []
        for counted in ((), tuple(graph.flyable)):
            is_counted = np.isin(np.arange(net.depot), counted)
            is_loaded = (is_counted | ~np.isin(np.arange(net.depot), graph.flyable)) & (
                np.arange(net.depot) < net.customers
            )
            # A drone may lift more than a truck holds, and flying that parcel still counts as one entry.
            shares = np.minimum(net.delivery[:-1] / net.truck_capacity, 1.0) * is_loaded
            entering = driven.sum(axis=0)[:-1] + flown[:-1] * is_counted

            def grow(order: Ints, served: Floats, entering: Floats = entering) -> None:
                added = entering.copy()
                for size in range(len(order)):
                    order[size] = added.argmin() if size else order[0]
                    served[size] = added[order[size]] + (served[size - 1] if size else 0.0)
                    added -= (driven[order[size]] + driven[:, order[size]])[:-1]
                    added[order[size]] = np.inf

            for members, needed in overfull_sets(shares[None], grow):
                outside = [site for site in range(graph.sites) if site not in members]
                terms = {graph.arc(origin, member): 1.0 for origin in outside for member in members}
                for customer in set(counted).intersection(members):
                    terms |= visits(graph, FLOWN, customer)
                cuts.append(self._cuts.setdefault((counted, members), FeatureRow(graph, terms, lower=needed)))
        return cuts


class SeatSeparator:
    """Where sorties are columns of their own, these stand for the rides between them. Take a set without the depot.

    The drones that launch in it have landed in it, or ridden into it, within the seats and the hubs' limits. And a
    drone that launches in it to land at a hub outside has not come in from that hub, since it visits no site twice.
    Both hold with every leg and sortie reversed too.
    """

    def __init__(self, graph: HubGraph) -> None:
        self._graph, self._cuts = graph, dict[tuple[bytes, bytes], Row]()

    def separate(self, solution: Solution) -> Sequence[Row]:
        flows = flows_of(self._graph, solution)
        onward = list(self._candidates(flows.legs, flows.hops))
        back = [(by_leg.T, by_hop.T) for by_leg, by_hop in self._candidates(flows.legs.T, flows.hops.T)]
        return [
            self._row(by_leg, by_hop)
            for by_leg, by_hop in onward + back
            if (by_leg * flows.legs).sum() + (by_hop * flows.hops).sum() < -_LEAST_VIOLATION
        ]

    def _candidates(self, legs: Floats2, hops: Floats2) -> Iterator[tuple[Floats2, Floats2]]:
        """The weights of legs and of hops in sums that no plan makes negative."""
        graph, sites, hubs = self._graph, self._graph.sites, self._graph.hubs
        # A hub has a second node that drones leave from, and its limit is on the arc to that.
        exits = np.arange(sites)
        exits[hubs] += sites - hubs.start
        room, needs = np.zeros((sites + len(hubs),) * 2), np.zeros(sites + len(hubs))
        room[exits, :sites], room[hubs, exits[hubs]] = graph.seats * legs, graph.per_hub * legs.sum(axis=0)[hubs]
        needs[exits] += hops.sum(axis=1)
        needs[:sites] -= hops.sum(axis=0)
        for inside in _short_sets(room, needs, graph.net.depot):
            entered, left = inside[:sites], inside[exits]
            yield (
                graph.seats * np.outer(~left, entered) + graph.per_hub * (left & ~entered),
                1.0 * entered - left[:, None],
            )
        for hub in hubs:
            is_hub = np.arange(sites) == hub
            for inside in _short_sets(
                (graph.seats * legs + hops) * np.outer(~is_hub, ~is_hub), hops[:, hub], sites - 1
            ):
                enters = np.outer(~inside & ~is_hub, inside)
                yield 1.0 * graph.seats * enters, 1.0 * enters - np.outer(inside, is_hub)

    def _row(self, by_leg: Floats2, by_hop: Floats2) -> Row:
        graph, is_dock = self._graph, np.arange(self._graph.sites) >= self._graph.net.customers
        legs, hops = np.argwhere(by_leg), np.argwhere(by_hop * is_dock)
        features = np.concatenate((graph.arc(*legs.T), graph.hop(*hops.T)))
        weights = np.concatenate((by_leg[*legs.T], by_hop[*hops.T]))
        row = FeatureRow(graph, dict(zip(features.tolist(), weights.tolist(), strict=True)), lower=0)
        return self._cuts.setdefault((features.tobytes(), weights.tobytes()), row)


def _short_sets(room: Floats2, needs: Floats, depot: int) -> Iterator[Flags]:
    """The connected parts of the set whose needs most exceed the room on the arcs into it. A need may be negative."""
    room, needs = room.copy(), np.where(np.arange(len(needs)) == depot, 0.0, needs)
    if needs.max() <= _LEAST_VIOLATION:
        return
    room[depot] += (-needs).clip(min=0.0)
    left, is_joined = min_cuts(room, needs.clip(min=0.0)[None], depot)[1][0], room + room.T > 0
    while left.any():
        part = np.arange(len(left)) == left.argmax()
        while (added := left & ~part & is_joined[part].any(axis=0)).any():
            part |= added
        left &= ~part
        yield part
