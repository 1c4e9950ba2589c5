"""A slow and obvious solver, which shares nothing with the product but the instance."""

import math
from functools import cache
from itertools import permutations
from typing import NamedTuple


def within(value, limit):
    return value < math.inf and (limit is None or value <= limit + 1e-9 * limit)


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
    cut = {"rounded": int(straight + 0.5), "truncated": int(10 * straight + 1e-9) / 10}
    return {"euclidean": straight, "manhattan": across + up, **cut}[vehicle.metric] / vehicle.speed


class State(NamedTuple):
    at: int
    clock: float = 0.0
    cost: float = 0.0
    visited: frozenset = frozenset()
    aloft: tuple = ()  # each drone's dock, arrival and pickups
    leaving: tuple = ()  # the customers, dock and pickups of each sortie from this stop
    delivered: float = 0.0
    load: float = 0.0  # less what was aboard at the start
    peak: float = 0.0
    history: tuple = ()  # each stop that the truck has left, with its `leaving`


class Walk:
    """Tries every route with every choice of sorties, for one kind of truck."""

    def __init__(self, instance, truck):
        self.instance, self.sites, self.best = instance, instance.sites, {}
        self.truck, self.depot = truck, instance.index[truck.depot.id]
        self.customers = frozenset(instance.index[site.id] for site in instance.customers)
        self.docks = frozenset(instance.index[site.id] for site in (*instance.stations, truck.depot))
        self.drones = truck.drones
        if self.drones and instance.drone.docks == "stops":
            self.docks |= self.customers
        self.hovers = self.drones and instance.drone.hover and instance.drone.endurance is not None
        self.drive_times = self.times(truck)
        self.fly_times = self.times(instance.drone) if self.drones else None
        self.sorties = {dock: list(self.all_sorties(dock)) if self.drones else [] for dock in self.docks}
        self.launch(State(self.depot, truck.start, truck.fixed_cost), 0)

    def times(self, vehicle):
        return [[travel_time(self.instance, vehicle, one, other) for other in self.sites] for one in self.sites]

    def late_charge(self, customer, finish):
        due, rate = self.sites[customer].due, self.instance.late_cost
        if rate is None:
            return 0 if within(finish, due) else math.inf
        return 0 if due is None else rate * max(0, finish - due)

    def drone_service(self, customer):
        return self.sites[customer].service if self.instance.drone.service is None else self.instance.drone.service

    def all_sorties(self, launch):
        drone = self.instance.drone
        flyable = [customer for customer in sorted(self.customers) if not self.sites[customer].truck_only]
        for size in range(1, len(flyable) + 1):
            for order in permutations(flyable, size) if within(size, drone.max_drops) else ():
                loads = [sum(self.sites[customer].delivery for customer in order)]
                at, flown, served = launch, 0.0, sum(map(self.drone_service, order))
                for customer in order:
                    loads.append(loads[-1] + self.sites[customer].pickup - self.sites[customer].delivery)
                    at, flown = customer, flown + self.fly_times[at][customer]
                for land in self.docks if within(max(loads), drone.capacity) else ():
                    last = self.fly_times[at][land]
                    if within(flown + served + last, drone.endurance) and land not in order:
                        yield order, land, flown + last, loads[0], loads[-1]

    def launch(self, state, first):
        """Drive on, or launch one more of the sorties from `first` on."""
        if state.cost == math.inf or not within(state.delivered, self.truck.capacity):
            return
        sent = self.send_off(state)
        if sent.cost == math.inf or not within(sent.clock, self.truck.end):
            return
        self.drive(sent)
        if state.at not in self.docks or len(sent.aloft) == self.drones:
            return
        for number, (order, land, flown, delivered, picked) in enumerate(self.sorties[state.at][first:], first):
            if state.visited.isdisjoint(order) and land not in state.visited:
                if any(dock in order for dock, _, _ in sent.aloft):
                    continue
                after = state._replace(
                    cost=state.cost + self.instance.drone.cost_per_time * flown,
                    visited=state.visited.union(order),
                    leaving=(*state.leaving, (order, land, picked)),
                    delivered=state.delivered + delivered,
                    load=state.load - delivered,
                )
                self.launch(after, number + 1)

    def send_off(self, state):
        """The state once the stop's drones have left together, and the truck has served its customer."""
        clock = state.clock + (len(state.leaving) and len(state.leaving) * self.instance.drone.launch_time)
        cost, aloft = state.cost, state.aloft
        for order, land, picked in state.leaving:
            at, time = state.at, clock
            for customer in order:
                time = max(time + self.fly_times[at][customer], self.sites[customer].ready)
                at, time = customer, time + self.drone_service(customer)
                cost += self.late_charge(customer, time)
            aloft += ((land, time + self.fly_times[at][land], picked),)
        clock = max(clock, self.sites[state.at].ready) + self.sites[state.at].service
        cost += self.late_charge(state.at, clock)
        peak, history = max(state.peak, state.load), (*state.history, (state.at, state.leaving))
        return state._replace(clock=clock, cost=cost, aloft=aloft, leaving=(), peak=peak, history=history)

    def drive(self, state):
        truck = self.truck
        for target in self.customers | self.docks:
            leg, site = self.drive_times[state.at][target], self.sites[target]
            if target in state.visited or target == state.at or leg == math.inf:
                continue
            landing = [drone for drone in state.aloft if drone[0] == target]
            clock = max([state.clock + leg, *(arrival for _, arrival, _ in landing)])
            clock += sum(self.instance.drone.recovery_time for _ in landing)
            after = State(
                at=target,
                clock=clock,
                cost=state.cost + truck.cost_per_time * leg,
                visited=state.visited | {target},
                aloft=tuple(drone for drone in state.aloft if drone[0] != target),
                delivered=state.delivered + site.delivery,
                load=state.load + site.pickup - site.delivery + sum(picked for _, _, picked in landing),
                peak=state.peak,
                history=state.history,
            )
            if target != self.depot:
                self.launch(after, 0)
                continue
            served, fullest = after.visited & self.customers, after.delivered + max(after.peak, after.load)
            if served and not after.aloft and within(fullest, truck.capacity) and within(clock, truck.end):
                cost = after.cost + truck.wage * (clock - truck.start)
                if cost < self.best.get(served, math.inf):
                    cost = self.hovering_cost(after.history) if self.hovers else cost
                    self.best[served] = min(cost, self.best.get(served, math.inf))

    def hovering_cost(self, history):
        """The cost with launches put off, which is never less. Each event is as early as its precedences let it be."""
        truck, drone, sites = self.truck, self.instance.drone, self.sites
        stops = [stop for stop, _ in history]
        landings = [land for _, leaving in history for _, land, _ in leaving]
        back = {stop: ("recovered", stop) for stop in stops} | {self.depot: "home"}
        recovering = {stop: landings.count(stop) * drone.recovery_time for stop in stops}
        cost, after = truck.fixed_cost, [("zero", ("recovered", self.depot), truck.start)]
        for (stop, leaving), following in zip(history, [*stops[1:], self.depot], strict=True):
            leg = self.drive_times[stop][following]
            cost += truck.cost_per_time * leg
            after += [
                (("recovered", stop), ("launched", stop), len(leaving) * drone.launch_time),
                (("launched", stop), ("served", stop), sites[stop].service),
                ("zero", ("served", stop), sites[stop].ready + sites[stop].service),
                (("served", stop), back[following], leg + recovering[following]),
            ]
            for order, land, _ in leaving:
                at, event = stop, ("launched", stop)
                for customer in order:
                    leg, service = self.fly_times[at][customer], self.drone_service(customer)
                    cost += drone.cost_per_time * leg
                    after.append((event, ("served", customer), leg + service))
                    after.append(("zero", ("served", customer), sites[customer].ready + service))
                    at, event = customer, ("served", customer)
                leg, allowed = self.fly_times[at][land], drone.endurance * (1 + 1e-12) - drone.launch_time
                cost += drone.cost_per_time * leg
                after.append((event, back[land], leg + recovering[land]))
                if land == self.depot:
                    after.append((event, ("launched", stop), leg + drone.recovery_time - allowed))
                else:
                    after.append((back[land], ("launched", stop), -allowed))
        times = longest_paths(after)
        if times is None or not within(times["home"], truck.end):
            return math.inf
        late = sum(self.late_charge(customer, times.get(("served", customer), 0.0)) for customer in self.customers)
        return cost + late + truck.wage * (times["home"] - truck.start)


def longest_paths(arcs):
    """From the node "zero", over arcs of a tail, a head and a length. None if a cycle has a positive length."""
    lengths = {node: -math.inf for tail, head, _ in arcs for node in (tail, head)} | {"zero": 0.0}
    for _ in lengths:
        before = dict(lengths)
        for tail, head, length in arcs:
            lengths[head] = max(lengths[head], lengths[tail] + length)
        if lengths == before:
            return lengths
    return None


@cache
def best_groups(instance, kind=0):
    """The least cost of a group for each set of customers, which are numbered from 0 in the instance's order."""
    walk = Walk(instance, instance.kinds[kind])
    number = {site: position for position, site in enumerate(sorted(walk.customers))}
    return {frozenset(map(number.get, served)): cost for served, cost in walk.best.items() if cost < math.inf}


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
    customers = instance.customers

    @cache
    def cover(left, trucks):
        """`trucks` has how many of each kind are still free."""
        if not left:
            return 0.0
        first = min(left)
        skip_cost = customers[first].skip_cost
        best = math.inf if skip_cost is None else skip_cost + cover(left - {first}, trucks)
        for kind, free in enumerate(trucks):
            rest = (*trucks[:kind], free - 1, *trucks[kind + 1 :])
            for members, cost in best_groups(instance, kind).items() if free else ():
                if first in members and members <= left:
                    best = min(best, cost + cover(left - members, rest))
        return best

    counts = tuple(math.inf if kind.count is None else kind.count for kind in instance.kinds)
    return cover(frozenset(range(len(customers))), counts)
