"""The least that each leg and each drop can cost, with the clock at its earliest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bnp.kernels.jit import Floats, Floats2, Ints
from bnp.kernels.shortest_paths import shortest_from
from bnp.pricing.groups.network import Network, times_cost
from bnp.pricing.sorties.ranges import flights_by_customer

# Keeps rounding error from making a time later than it can be.
_SOONER = 1 - 1e-12


@dataclass(frozen=True)
class LeastCosts:
    """They are infinite for what cannot be done.

    Attributes
    ----------
    legs
        Driving, wages and lateness, up to the end of the stop that it leads to. A leg home bears the fixed cost.
    stops
        By site, the part of that which every leg to it has.
    lateness
        `[launch, customer]`, with docks numbered from 0.
    outward, homeward
        `[dock, customer]`: the shortest flights from and to each dock.
    """

    legs: Floats2
    stops: Floats
    lateness: Floats2
    outward: Floats2
    homeward: Floats2


def least_costs(net: Network, flag: Ints) -> LeastCosts:
    """They are weaker if `flag` goes up."""
    count = net.customers
    out, back = shortest_from(net.drive, net.depot), shortest_from(np.ascontiguousarray(net.drive.T), net.depot)
    leaves = np.maximum(out, net.ready) + net.service
    stops = net.wage * net.service
    stops[net.depot] = net.fixed_cost
    legs = _late_charges(net, np.maximum(leaves[:, None] + net.drive, net.ready) + net.service, back)
    legs += times_cost(net.drive_cost + net.wage, net.drive) + stops
    late_anyhow = _late_charges(net, leaves, back)
    legs[late_anyhow == np.inf] = np.inf
    stops += np.where(late_anyhow == np.inf, 0.0, late_anyhow)
    np.fill_diagonal(legs, np.inf)
    docks = slice(net.first_dock, None)
    outward, homeward = np.full((2, net.depot + 1 - net.first_dock, count), np.inf)
    if net.drones:
        flights_of = flights_by_customer(net, flag)
        for customer in np.flatnonzero(net.flyable).tolist():
            outward[:, customer], homeward[:, customer] = flights_of(customer)
    arrivals = out[docks, None] + net.launch_time + outward
    finish = np.maximum(arrivals, net.ready[:count]) + net.drone_service[:count]
    lateness = _late_charges(net, finish, (homeward + back[docks, None]).min(axis=0))
    return LeastCosts(legs, stops, lateness, outward, homeward)


def _late_charges(net: Network, finish: np.ndarray, back: Floats) -> np.ndarray:
    """The last axis is by site. `back` is the least time from there until the group is home."""
    is_possible = np.isfinite(finish + back) & ((finish + back) * _SOONER <= net.shift)
    late = np.where(is_possible, finish, 0.0) * _SOONER - net.due[: len(back)]
    charges = np.multiply(net.late_cost, late, out=np.zeros(late.shape), where=late > 0)
    return np.where(is_possible, charges, np.inf)


def least_of(kinds: Sequence[LeastCosts]) -> LeastCosts:
    """For a truck that is the best of all kinds at everything, and is at home in every depot."""
    parts = zip(*(vars(kind).values() for kind in kinds), strict=True)
    # A kind without drones may have fewer docks, and flies from none.
    return LeastCosts(*(np.min([own for own in part if len(own) == max(map(len, part))], axis=0) for part in parts))


def best_of_kinds(nets: Sequence[Network]) -> Network:
    """The drones and limits of that truck."""
    flying = [net for net in nets if net.drones] or [nets[0]]
    return flying[0]._replace(
        fly=np.min([net.fly for net in flying], axis=0),
        drones=max(net.drones for net in nets),
        max_drops=max(net.max_drops for net in nets),
        truck_capacity=max(net.truck_capacity for net in nets),
    )
