"""Cuts on features, which only change the prices of arcs and hops. None needs metric times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bnp.engine.cuts import overfull_sets
from bnp.engine.protocol import Row, Solution
from bnp.kernels.jit import Flags, Floats, Floats2
from bnp.kernels.min_cut import min_cuts
from bnp.pricing.hub_paths.graph import DRIVEN, FLOWN, RIDDEN, HubGraph
from bnp.pricing.hub_paths.rows import FeatureRow, flows_of
from bnp.pricing.paths.separation import grow_by_flow

_LEAST_VIOLATION = 0.01


@dataclass(frozen=True)
class LoadSeparator:
    """Trucks enter a set of sites as often as its load needs, less one for each counted customer who is flown."""

    graph: HubGraph

    def separate(self, solution: Solution) -> Sequence[Row]:
        graph, net, flows = self.graph, self.graph.net, flows_of(self.graph, solution)
        may_fly, cuts = np.isin(np.arange(graph.sites), graph.flyable), []
        flown = flows.arcs[:, FLOWN * graph.sites :].sum(axis=0)
        for is_counted in (np.zeros_like(may_fly), may_fly):
            # A drone may lift more than a truck holds, and flying that parcel still counts as one entry.
            shares = np.minimum(net.delivery / net.truck_capacity, 1.0) * (is_counted | ~may_fly)
            entries = flows.legs.sum(axis=0) + flown * is_counted
            grow = partial(grow_by_flow, flows.legs + flows.legs.T, entries, -entries, np.empty(graph.sites))
            for members, needed in overfull_sets(shares[None, :-1], grow):
                inside, by_arc = np.isin(np.arange(graph.sites), members), np.zeros((3, graph.sites, 3, graph.sites))
                by_arc[DRIVEN, :, DRIVEN], by_arc[RIDDEN:, :, FLOWN] = np.outer(~inside, inside), inside & is_counted
                cuts.append(FeatureRow.at_least(graph, needed, by_arc.reshape(graph.size, -1)))
        return cuts


@dataclass(frozen=True)
class SeatSeparator:
    """Where sorties are columns of their own, these stand for the rides between them. Take a set without the depot.

    The drones that launch in it have landed in it, or ridden into it, within the seats and the hubs' limits. And a
    drone that launches in it to land at a hub outside has not come in from that hub, since it visits no site twice.
    Both hold with every leg and sortie reversed too.
    """

    graph: HubGraph

    def separate(self, solution: Solution) -> Sequence[Row]:
        flows, is_dock = flows_of(self.graph, solution), np.arange(self.graph.sites) >= self.graph.net.customers
        onward = list(self._candidates(flows.legs, flows.hops))
        back = [(by_leg.T, by_hop.T) for by_leg, by_hop in self._candidates(flows.legs.T, flows.hops.T)]
        return [
            FeatureRow.at_least(self.graph, 0, by_leg, by_hop * is_dock)
            for by_leg, by_hop in onward + back
            if (by_leg * flows.legs).sum() + (by_hop * flows.hops).sum() < -_LEAST_VIOLATION
        ]

    def _candidates(self, legs: Floats2, hops: Floats2) -> Iterator[tuple[Floats2, Floats2]]:
        """The weights of legs and of hops in sums that no plan makes negative."""
        graph, sites, hubs = self.graph, self.graph.sites, self.graph.hubs
        # A hub has a second node that drones leave from, and its limit is on the arc to that.
        exits = np.arange(sites)
        exits[hubs] += sites - hubs.start
        room, needs = np.zeros((sites + len(hubs),) * 2), np.zeros(sites + len(hubs))
        room[exits, :sites], room[hubs, exits[hubs]] = graph.seats * legs, graph.per_hub * legs.sum(axis=0)[hubs]
        needs[exits] += hops.sum(axis=1)
        needs[:sites] -= hops.sum(axis=0)
        for inside in _short_sets(room, needs, graph.net.depot):
            entered, left = inside[:sites], inside[exits]
            by_leg = graph.seats * np.outer(~left, entered) + graph.per_hub * (left & ~entered)
            yield 1.0 * by_leg, 1.0 * entered - left[:, None]
        for hub in hubs:
            is_hub = np.arange(sites) == hub
            elsewhere = (graph.seats * legs + hops) * np.outer(~is_hub, ~is_hub)
            for inside in _short_sets(elsewhere, hops[:, hub], graph.net.depot):
                enters = np.outer(~inside & ~is_hub, inside)
                yield 1.0 * graph.seats * enters, 1.0 * enters - np.outer(inside, is_hub)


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
