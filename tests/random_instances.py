"""Seeded instances that are small enough for brute force."""

import random
from dataclasses import replace
from functools import cache
from itertools import count, islice

from bnp import Drone, Instance, Site, Truck, TruckKind


def one_way_times(chance, size, longest):
    """One-way, far from metric, and with some legs closed or of no length."""
    closed = chance.choice([0, 0.1, 0.3])

    def leg():
        return None if chance.random() < closed else chance.choice([chance.uniform(0, longest), chance.randint(0, 3)])

    return [[leg() for _ in range(size)] for _ in range(size)]


def _sites(chance, customers, stations, has_pickups, has_dues):
    on_globe, on_grid = chance.random() < 0.15, chance.random() < 0.3

    def place():
        x, y = ((chance.randint(0, 3) * 3 if on_grid else chance.uniform(0, 10)) for _ in range(2))
        return {"lat": 50 + x / 110, "lon": y / 70} if on_globe else {"x": x, "y": y}

    def load():
        return chance.choice([0, chance.randint(1, 6), chance.randint(1, 6), round(chance.uniform(0, 6), 2)])

    sites = [Site("depot", "depot", **place()), *(Site(f"s{k}", "station", **place()) for k in range(stations))]
    sites += [
        Site(
            f"c{k}",
            **place(),
            delivery=load(),
            pickup=load() if has_pickups else 0,
            service=chance.choice([0, 0.5, 2]),
            due=chance.uniform(4, 30) if has_dues and chance.random() < 0.7 else None,
            truck_only=chance.random() < 0.15,
        )
        for k in range(customers)
    ]
    chance.shuffle(sites)
    return sites


@cache
def mixed(seed, drones=True):
    """Every feature, at random."""
    chance = random.Random(seed)
    customers, stations = (chance.randint(2, 5), chance.randint(0, 2)) if drones else (chance.randint(3, 7), 0)
    sites = _sites(chance, customers, stations, chance.random() < 0.7, chance.random() < 0.6)

    def travel(speed):
        if chance.random() < 0.35:
            return {"times": one_way_times(chance, len(sites), 12 / speed)}
        return {"speed": speed, "metric": chance.choice(["euclidean", "euclidean", "manhattan", "rounded"])}

    truck = Truck(
        **travel(1),
        count=chance.choice([None, None, 1, 2, 3]),
        capacity=chance.choice([None, 7, 9, 12.5]),
        cost_per_time=chance.choice([1, 1, 2.5, 0]),
        fixed_cost=chance.choice([0, 3, 40]),
    )
    drone = Drone(
        **travel(chance.choice([0.7, 2])),
        per_truck=chance.choice([1, 1, 2, 3]),
        capacity=chance.choice([None, 5, 8]),
        endurance=chance.choice([None, 6, 12]),
        max_drops=chance.choice([None, 1, 2]),
        cost_per_time=chance.choice([0, 0.3, 0.3, 1]),
    )
    return Instance(sites, truck, drone if drones else None, late_cost=chance.choice([None, 0, 0.4, 50]))


@cache
def crowded(seed, drones=True):
    """More customers on small trucks, so that the LP is often fractional."""
    chance = random.Random(seed)

    def place():
        return {"x": chance.uniform(-10, 10), "y": chance.uniform(-10, 10)}

    sites = [Site("depot", "depot", **place()), *([Site("s", "station", **place())] if drones else [])]
    for k in range(9 if drones else 11):
        due = chance.uniform(15, 60) if seed % 3 == 0 else None
        sites.append(
            Site(f"c{k}", **place(), delivery=chance.randint(3, 6), pickup=seed % 2 * chance.randint(0, 7), due=due)
        )
    drone = Drone(speed=2, endurance=9, max_drops=2, cost_per_time=0.5) if drones else None
    return Instance(sites, Truck(capacity=14, fixed_cost=chance.choice([0, 10])), drone, late_cost=2)


@cache
def stretched(seed):
    """Long routes past a station, under due times, so that orders of the same stops compete."""
    chance = random.Random(seed)
    sites = _sites(chance, 6, 1, True, True)
    drone = Drone(speed=0.6, endurance=chance.choice([10, 25]), max_drops=1, cost_per_time=0.1)
    return Instance(
        sites, Truck(speed=2, capacity=chance.choice([16, 20]), fixed_cost=5), drone, late_cost=chance.choice([None, 1])
    )


@cache
def windowed(seed):
    """Like `stretched`, with wide windows, a wage and a shift, and sorties of several drops."""
    chance, plain = random.Random(f"windows {seed}"), stretched(seed)

    def with_window(site):
        ready = chance.choice([0, chance.uniform(0, 20), chance.uniform(0, 20)])
        return replace(site, ready=ready, due=ready + chance.uniform(6, 30)) if site.kind == "customer" else site

    handling = {"launch_time": chance.choice([0, 0, 1]), "recovery_time": chance.choice([0, 0, 1])}
    drone = replace(plain.drone, speed=chance.choice([0.6, 1.5]), max_drops=chance.choice([1, 1, 3]), **handling)
    truck = replace(plain.truck, wage=chance.choice([0, 0.5, 3]), end=chance.choice([None, 30, 45]))
    return replace(plain, sites=list(map(with_window, plain.sites)), truck=truck, drone=drone)


@cache
def late_shift(seed, customers=8, stations=4):
    """Too large for brute force: windows all through a paid day, on two kinds of small truck."""
    chance = random.Random(f"shift {seed}")
    sites = _sites(chance, customers, stations, seed % 2, False)
    readies = [chance.uniform(0, 60) for _ in sites]
    sites = [
        replace(site, ready=ready, due=ready + 25) if site.kind == "customer" else site
        for site, ready in zip(sites, readies, strict=True)
    ]
    times = one_way_times(chance, len(sites), 12) if seed % 4 == 3 else None
    truck = Truck(times=times, capacity=chance.choice([8, 11]), fixed_cost=chance.choice([0, 9]), wage=0.8, end=95)
    kinds = [TruckKind("van"), TruckKind("lorry", capacity=15, fixed_cost=15, start=chance.choice([0, 10]))]
    drone = Drone(speed=2, per_truck=chance.randint(1, 2), capacity=6, endurance=7, cost_per_time=0.3)
    return Instance(sites, truck, drone, trucks=kinds, late_cost=chance.choice([None, 2]))


@cache
def working_day(seed, drones=True, kinds=True, skips=True):
    """The rules of a working day on top of every other feature, each at random."""
    chance = random.Random(f"day {seed}")
    customers, stations = (chance.randint(2, 5), chance.randint(0, 2)) if drones else (chance.randint(3, 7), 0)
    sites = _sites(chance, customers, stations, chance.random() < 0.6, False)
    windows, dues, optional = (chance.choice([0, 0.5, 0.9]) for _ in range(3))

    def with_day(site):
        ready = chance.choice([chance.uniform(0, 25), chance.randint(0, 25)]) if chance.random() < windows else 0
        due = ready + chance.uniform(4, 25) if chance.random() < dues else None
        skip_cost = chance.choice([0, 4, chance.uniform(0, 40), 300]) if chance.random() < optional else None
        return replace(site, ready=ready, due=due, skip_cost=skip_cost if skips else None)

    sites = [with_day(site) if site.kind == "customer" else site for site in sites]
    names = ["van", "lorry", "bike"][: chance.choice([0, 0, 1, 2, 2, 3]) if kinds else 0]
    depots = ["depot", "yard"][: chance.randint(1, 2) if names else 1]
    if "yard" in depots:
        sites.insert(chance.randint(0, len(sites)), Site("yard", "depot", **_near(chance, sites[0])))

    def travel(speed):
        if chance.random() < 0.3:
            return {"times": one_way_times(chance, len(sites), 12 / speed)}
        return {"speed": speed, "metric": chance.choice(["euclidean", "euclidean", "manhattan", "truncated"])}

    def truck_fields():
        return {
            "count": chance.choice([None, None, 1, 1, 2]),
            "capacity": chance.choice([None, 7, 9, 12.5]),
            "cost_per_time": chance.choice([1, 1, 2.5, 0]),
            "fixed_cost": chance.choice([0, 3, 40]),
            "start": chance.choice([0, 0, 2, 6.5]),
            "end": chance.choice([None, None, 28, 36, 50]),
            "wage": chance.choice([0, 0, 0.3, 2]),
        }

    def kind(name):
        own = {field: value for field, value in truck_fields().items() if chance.random() < 0.6}
        own |= travel(chance.choice([0.8, 1.5])) if chance.random() < 0.4 else {}
        return TruckKind(
            name, depot=chance.choice(depots), drones=chance.choice([None, None, 0, 2]) if drones else None, **own
        )

    drone = Drone(
        **travel(chance.choice([0.7, 2, 2])),
        per_truck=chance.choice([1, 1, 2, 3]),
        capacity=chance.choice([None, 5, 8]),
        endurance=chance.choice([None, 6, 12]),
        max_drops=chance.choice([None, 1, 2]),
        cost_per_time=chance.choice([0, 0.3, 0.3, 1]),
        service=chance.choice([None, None, 0, 1.5]),
        launch_time=chance.choice([0, 0, 0.4, 2]),
        recovery_time=chance.choice([0, 0, 0.7, 2]),
    )
    truck, late_cost = Truck(**travel(1), **truck_fields()), chance.choice([None, None, 0.4, 50])
    return Instance(sites, truck, drone if drones else None, trucks=list(map(kind, names)), late_cost=late_cost)


@cache
def docked(seed, docks=None, hover=None):
    """Drones that dock at customers, or hover, or both, on top of a working day. None is at random."""
    chance, plain = random.Random(f"docks {seed}"), working_day(seed)
    drawn = chance.choice([("stops", True), ("stops", True), ("stops", False), ("stations", True)])
    drone = replace(
        plain.drone,
        docks=docks or drawn[0],
        hover=drawn[1] if hover is None else hover,
        endurance=chance.choice([7, 10, 14, 20]),
        cost_per_time=chance.choice([0, 0.1, 0.3]),
    )
    return replace(plain, drone=drone)


def small_docked(seed):
    """The `docked` instances that brute force is quick on."""
    return next(islice((instance for instance in map(docked, count()) if len(instance.sites) <= 6), seed, None))


@cache
def hovering(seed, customers=5, per_truck=None, max_drops=None):
    """One long route whose cheap drones dock at customers and hover, so that launches are often put off."""
    chance = random.Random(f"hover {seed}")
    sites = _sites(chance, customers, chance.choice([0, 0, 1]), seed % 2, False)
    windows = chance.choice([0, 0.5, 0.9])

    def with_window(site):
        ready = chance.uniform(0, 25) if chance.random() < windows else 0
        return replace(site, ready=ready, due=chance.choice([None, ready + chance.uniform(6, 25)]))

    sites = [with_window(site) if site.kind == "customer" else site for site in sites]
    times = one_way_times(chance, len(sites), 8) if seed % 5 == 4 else None
    truck = Truck(times=times, speed=1 if times else 1.5, fixed_cost=20, wage=chance.choice([0, 0.3]))
    drone = Drone(
        speed=chance.choice([1.5, 3]),
        per_truck=per_truck or chance.choice([1, 2, 2, 3]),
        max_drops=max_drops or chance.choice([1, 1, 2]),
        endurance=chance.choice([6, 8, 11]),
        cost_per_time=0.1,
        launch_time=chance.choice([0, 0.5]),
        recovery_time=chance.choice([0, 0.5]),
        docks="stops",
        hover=True,
    )
    return Instance(sites, truck, drone, late_cost=chance.choice([None, 0.4]))


def _near(chance, site):
    if site.lat is not None:
        return {"lat": site.lat + chance.uniform(-0.04, 0.04), "lon": site.lon}
    return {"x": site.x + chance.uniform(-4, 4), "y": site.y}
