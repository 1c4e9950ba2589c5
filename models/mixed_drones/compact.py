"""The model (P) of Kang and Lee, with a variable for each battery, in two parts that `published` builds on too."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.kernels.jit import Flags3, Floats
from bnp.mip.lazy import Inequality, LazyRows
from bnp.mip.model import MOST_VARIABLES, Mip, Solution
from bnp.mip.proving import Formulation, prove
from bnp.pricing.patterns.network import Network, Trip, build_network, drains, whole_plan
from bnp.pricing.patterns.ring_star import Links, all_links, tour_of, violated_cuts


def is_too_large(net: Network) -> bool:
    return net.drive.size * (1 + len(net.cell_drone)) > MOST_VARIABLES


def add_stops(mip: Mip, sites: int) -> list[Any]:
    stops = [mip.binary(f"stop_{site}") for site in range(sites)]
    mip.restrict(stops[0], lower=1)
    return stops


class TourModel:
    """The truck's part, without the constraints against subtours."""

    def __init__(self, mip: Mip, net: Network, links: Links) -> None:
        self.links, self.stops = links, add_stops(mip, len(net.drive))
        self.ends = list(zip(links.origins.tolist(), links.targets.tolist(), strict=True))
        self.uses = [
            mip.integer(f"drive_{one}_{other}", most)
            for (one, other), most in zip(self.ends, links.most_uses, strict=True)
        ]
        for site, stop in enumerate(self.stops):
            out, back = (quicksum(self.uses[k] for k in np.flatnonzero(ends == site)) for ends in links[:2])
            mip.add_all([out + back == 2 * stop] if links.are_edges else [out == stop, back == stop])
        self.cost = quicksum(net.drive[ends] * use for ends, use in zip(self.ends, self.uses, strict=True))
        self.cost += quicksum(service * stop for service, stop in zip(net.service, self.stops, strict=True))
        # The links at the depot follow from the others.
        self.choices = self.stops + [use for ends, use in zip(self.ends, self.uses, strict=True) if 0 not in ends]

    def tour(self, solution: Solution) -> list[int]:
        return tour_of(self.links, np.array([solution[use] for use in self.uses]))


class TripModel:
    """The drones' part. `stops` has a variable or a number for each site, and `allowed` is shaped like the trips."""

    def __init__(self, mip: Mip, net: Network, stops: Sequence[Any], allowed: Flags3, is_whole: bool = True) -> None:
        allowed = allowed & (net.trips <= mip.ceiling)
        new = mip.binary if is_whole else partial(mip.amount, most=1.0)
        self.flown = {
            Trip(stop, customer, cell): new(f"fly_{stop}_{customer}_{cell}")
            for stop, customer, cell in np.argwhere(allowed[:, :, net.cell_drone]).tolist()
        }
        self.longest_waits = net.trips.sum(axis=1, where=allowed).max(axis=1, initial=0.0).clip(max=mip.ceiling)
        self.waits = [mip.amount(f"wait_{site}", longest) for site, longest in enumerate(self.longest_waits)]
        drain, self._net = drains(net), net
        by_customer, by_cell, by_drone = (defaultdict[Any, list[Any]](list) for _ in range(3))
        self.by_pair: dict[tuple[int, int], list[tuple[int, Any]]] = defaultdict(list)
        for (stop, customer, cell), flown in self.flown.items():
            drone = int(net.cell_drone[cell])
            by_customer[customer].append(flown)
            by_cell[cell].append(drain[stop, customer, drone] * flown)
            by_drone[stop, drone].append(net.trips[stop, customer, drone] * flown)
            self.by_pair[stop, customer].append((drone, flown))
        for customer in range(1, len(stops)):
            mip.add(quicksum(by_customer[customer]) + stops[customer] == 1)
        for cell, terms in by_cell.items():
            if np.isfinite(charge := net.charge[net.cell_drone[cell]]):
                mip.add(quicksum(terms) <= charge)
                # A drone's batteries are alike, so they are taken from the most used down.
                if cell > net.first_cell[net.cell_drone[cell]]:
                    mip.add(quicksum(terms) <= quicksum(by_cell[cell - 1]))
        for (stop, _), terms in by_drone.items():
            mip.add(quicksum(terms) <= self.waits[stop])
        for (stop, _), options in self.by_pair.items():
            mip.add(quicksum(flown for _, flown in options) <= stops[stop])

    def add_single_trip_rows(self, mip: Mip) -> None:
        """Their (30), with each drone's own time: a stop lasts as long as any one of its trips."""
        for (stop, customer), options in self.by_pair.items():
            times = self._net.trips[stop, customer]
            mip.add(quicksum(times[drone] * flown for drone, flown in options) <= self.waits[stop])

    def trips(self, solution: Solution) -> list[Trip]:
        return [trip for trip, flown in self.flown.items() if solution[flown] > 0.5]


class Connection:
    """The paper's cuts, over the stops and then the links: links inside a set - stops in it but one <= 0."""

    def __init__(self, tour: TourModel) -> None:
        self.variables, self._links, self._sites = [*tour.stops, *tour.uses], tour.links, len(tour.stops)

    def broken(self, values: Floats, margin: float = 0.5) -> list[Inequality]:
        stops, uses, _ = np.split(values, [self._sites, len(self.variables)])
        sets, customers = violated_cuts(self._links, uses, np.diag(stops), margin)
        others = sets & (np.arange(self._sites) != customers[:, None])
        inside = sets[:, self._links.origins] & sets[:, self._links.targets]
        return [(row, 0.0) for row in np.hstack((-1.0 * others, inside))]


def _whole_model(mip: Mip, net: Network) -> tuple[TourModel, TripModel]:
    tour = TourModel(mip, net, all_links(net, may_merge=False))
    return tour, TripModel(mip, net, tour.stops, np.isfinite(net.trips))


def solve_by_milp(net: Network, run: Run) -> None:
    """As in Davine and Du, subtours are cut off only in whole solutions."""

    def formulate(mip: Mip) -> Formulation:
        tour, trips = _whole_model(mip, net)
        connection = Connection(tour)
        return Formulation(
            tour.cost + quicksum(trips.waits),
            [*tour.choices, *trips.flown.values()],
            lambda solution: whole_plan(net, tour.tour(solution), trips.trips(solution)),
            LazyRows(connection.variables, connection.broken),
        )

    prove(formulate, run)


def standalone_model(instance: Instance) -> Any:
    """A file cannot hold lazy constraints, so it has the order of visits, their (5)."""
    if is_too_large(net := build_network(instance)):
        return None
    mip = Mip(is_scaled=False)
    tour, trips = _whole_model(mip, net)
    order = [mip.amount(f"order_{site}", len(net.drive) - 1) for site in range(len(net.drive))]
    for (one, other), use in zip(tour.ends, tour.uses, strict=True):
        if other:
            mip.add(order[one] + 1 <= order[other] + len(order) * (1 - use))
    return mip.for_file(tour.cost + quicksum(trips.waits))
