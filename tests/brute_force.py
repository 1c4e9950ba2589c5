"""A slow and obvious solver, which shares nothing with the product but the instance."""

import math
from functools import cache
from itertools import permutations
from typing import NamedTuple


def within(value, limit):
    return value < math.inf and (limit is None or value <= limit + 1e-9 * max(1, limit))


def travel_time(instance, vehicle, origin, target):
    if vehicle.times is not None:
        return vehicle.times[instance.index[origin.id]][instance.index[target.id]]
    if origin.lat is not None:
        one, other = (
            (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
            for lat, lon in (map(math.radians, (site.lat, site.lon)) for site in (origin, target))
        )
        return 2 * 6371.0088 * math.asin(math.dist(one, other) / 2) / vehicle.speed
    across, up = abs(origin.x - target.x), abs(origin.y - target.y)
    straight = math.hypot(across, up)
    return {"euclidean": straight, "rounded": int(straight + 0.5), "manhattan": across + up}[
        vehicle.metric
    ] / vehicle.speed


class State(NamedTuple):
    at: int
    clock: float = 0.0
    cost: float = 0.0
    visited: frozenset = frozenset()
    aloft: tuple = ()  # each drone's dock, arrival and pickups
    delivered: float = 0.0
    load: float = 0.0  # less what was aboard at the start
    peak: float = 0.0


class Walk:
    """Tries every route with every choice of sorties."""

    def __init__(self, instance):
        self.instance, self.sites, self.best = instance, instance.sites, {}
        self.depot = instance.index[instance.depot.id]
        self.customers = frozenset(instance.index[site.id] for site in instance.customers)
        self.docks = frozenset(range(len(self.sites))) - self.customers
        self.drones = instance.drone.per_truck if instance.drone else 0
        self.drive_times = self.times(instance.truck)
        self.fly_times = self.times(instance.drone) if self.drones else None
        self.sorties = {dock: list(self.all_sorties(dock)) if self.drones else [] for dock in self.docks}
        self.launch(State(self.depot, cost=instance.truck.fixed_cost), 0)

    def times(self, vehicle):
        return [[travel_time(self.instance, vehicle, one, other) for other in self.sites] for one in self.sites]

    def late_charge(self, customer, finish):
        due, rate = self.sites[customer].due, self.instance.late_cost
        if rate is None:
            return 0 if within(finish, due) else math.inf
        return 0 if due is None else rate * max(0, finish - due)

    def all_sorties(self, launch):
        drone = self.instance.drone
        flyable = [customer for customer in sorted(self.customers) if not self.sites[customer].truck_only]
        for size in range(1, len(flyable) + 1):
            for order in permutations(flyable, size) if within(size, drone.max_drops) else ():
                loads = [sum(self.sites[customer].delivery for customer in order)]
                at, finishes, flown = launch, [0.0], 0.0
                for customer in order:
                    loads.append(loads[-1] + self.sites[customer].pickup - self.sites[customer].delivery)
                    finishes.append(finishes[-1] + self.fly_times[at][customer] + self.sites[customer].service)
                    at, flown = customer, flown + self.fly_times[at][customer]
                for land in self.docks if within(max(loads), drone.capacity) else ():
                    last = self.fly_times[at][land]
                    if within(finishes[-1] + last, drone.endurance):
                        yield order, land, flown + last, finishes[1:], finishes[-1] + last, loads[0], loads[-1]

    def launch(self, state, first):
        """Drive on, or launch one more of the sorties from `first` on."""
        if state.cost == math.inf or not within(state.delivered, self.instance.truck.capacity):
            return
        self.drive(state._replace(peak=max(state.peak, state.load)))
        if state.at in self.customers or len(state.aloft) == self.drones:
            return
        for number, sortie in enumerate(self.sorties[state.at][first:], first):
            order, land, flown, finishes, duration, delivered, picked = sortie
            if state.visited.isdisjoint(order) and land not in state.visited:
                late = sum(self.late_charge(c, state.clock + time) for c, time in zip(order, finishes, strict=True))
                after = state._replace(
                    cost=state.cost + self.instance.drone.cost_per_time * flown + late,
                    visited=state.visited.union(order),
                    aloft=(*state.aloft, (land, state.clock + duration, picked)),
                    delivered=state.delivered + delivered,
                    load=state.load - delivered,
                )
                self.launch(after, number + 1)

    def drive(self, state):
        truck = self.instance.truck
        for target, site in enumerate(self.sites):
            leg = self.drive_times[state.at][target]
            if target in state.visited or target == state.at or leg == math.inf:
                continue
            landing = [drone for drone in state.aloft if drone[0] == target]
            clock = max([state.clock + leg + site.service, *(arrival for _, arrival, _ in landing)])
            after = State(
                at=target,
                clock=clock,
                cost=state.cost + truck.cost_per_time * leg + self.late_charge(target, clock),
                visited=state.visited | {target},
                aloft=tuple(drone for drone in state.aloft if drone[0] != target),
                delivered=state.delivered + site.delivery,
                load=state.load + site.pickup - site.delivery + sum(picked for _, _, picked in landing),
                peak=state.peak,
            )
            served = after.visited & self.customers
            if target != self.depot:
                self.launch(after, 0)
            elif served and not after.aloft and within(after.delivered + max(after.peak, after.load), truck.capacity):
                self.best[served] = min(after.cost, self.best.get(served, math.inf))


@cache
def best_groups(instance):
    """The least cost of a group for each set of customers, which are numbered from 0 in the instance's order."""
    walk = Walk(instance)
    number = {site: position for position, site in enumerate(sorted(walk.customers))}
    return {frozenset(map(number.get, served)): cost for served, cost in walk.best.items()}


def best_partition(costs, item_count, most):
    """The least cost of covering the items with up to `most` of the sets in `costs`. Infinite if there is no way."""

    @cache
    def cover(left, columns):
        if not left:
            return 0.0
        fitting = (members for members in costs if columns and min(left) in members and members <= left)
        return min((costs[members] + cover(left - members, columns - 1) for members in fitting), default=math.inf)

    return cover(frozenset(range(item_count)), most)


def optimum(instance):
    count = len(instance.customers)
    return best_partition(best_groups(instance), count, count if instance.truck.count is None else instance.truck.count)
