"""Results made by hand, so that the exports are tested without a solver."""

from dataclasses import replace

import numpy as np

import bnp
from bnp import Drone, Instance, Plan, Route, Site, Sortie, Truck, TruckKind
from bnp.instances.reading import Reading

SCRIPT = "</script><script>window.hacked=1</script><img src=x onerror=window.hacked=1>\"'{{7*7}}$\\frac$"
FORMULA = "=1+1"


def result_of(instance, plan, **fields):
    report = bnp.check(instance, plan)
    assert report.valid, report.violations
    known = {"method": "heuristic", "status": "feasible", "bound": None, "seconds": 1.0, "stopped_by": None}
    known |= {"reasons": (), "stats": bnp.Statistics(), "objective": report.objective, "costs": report.costs}
    return bnp.Result(instance=instance, plan=plan, **known | fields)


def working_day():
    """Every drive takes 10 minutes and every flight 5. The van's drone serves the clinic, and the piano is skipped."""

    def customer(name, lat, lon, notes, **fields):
        return Site(name, lat=lat, lon=lon, notes=notes, **fields)

    bakery = {"Name": "Café Zoë", "Address": "4 Oven Lane", "Phone": "0131 496 0000", "Notes": "Side door"}
    sites = [
        Site("north", "depot", lat=56.0, lon=-3.2),
        Site("south", "depot", lat=55.9, lon=-3.2),
        Site("pad", "station", lat=56.02, lon=-3.1),
        customer("bakery", 55.98, -3.12, bakery, delivery=12, pickup=4, service=5, ready=30, due=60),
        customer("clinic", 56.04, -3.17, {"Name": "Hill Clinic"}, delivery=2, pickup=1, service=3, due=25),
        customer("flat 1", 55.92, -3.3, {"Name": "東京書店", "Address": "1 Tower Court"}, delivery=1),
        customer("flat 2", 55.92, -3.3, {"Name": "مخبز النور", "Address": "1 Tower Court"}, delivery=1),
        customer("mill", 55.95, -3.25, {"Name": "Weir Mill"}, delivery=30, due=80),
        customer("piano", 55.93, -3.08, {"Name": "Concert Hall"}, delivery=400, skip_cost=75),
    ]
    legs = 1 - np.eye(len(sites))
    instance = Instance(
        sites,
        Truck(times=10 * legs, capacity=50, wage=0.5, end=120),
        Drone(times=5 * legs, launch_time=2, recovery_time=1),
        trucks=[TruckKind("van", depot="north", end=58), TruckKind("lorry", depot="south", drones=0, start=60)],
        late_cost=2,
        name="Tuesday",
        start_time="08:00",
        time_unit="minutes",
        reading=Reading((("Weight (kg)", "delivery"),), ("The column Colour is only carried along",), "kg"),
    )
    van = Route(["north", "bakery", "pad", "north"], [Sortie(0, "north", ["clinic"], "pad")], "van")
    lorry = Route(["south", "flat 1", "flat 2", "mill", "south"], truck="lorry")
    plan = Plan([van, lorry], skipped=["piano"])
    return result_of(instance, plan, bound=220.0, stopped_by="time limit", skipped={"piano": "too heavy"})


def with_every_text(text):
    """The text stands in every place where a user's can."""
    notes = {"Name": text, "Address": text, "Phone": text, text: text}
    ids = [f"{text} {number}" for number in range(4)]
    sites = [
        Site(ids[0], "depot", x=0, y=0, notes=notes),
        Site(ids[1], x=3, y=4, due=1, notes=notes),
        Site(ids[2], x=-3, y=4, notes=notes),
        Site(ids[3], x=5, y=0, skip_cost=1, notes=notes),
    ]
    reading = Reading(((text, text),), (text,))
    instance = Instance(sites, Truck(), Drone(), trucks=[TruckKind(text)], late_cost=1, name=text, reading=reading)
    route = Route([ids[0], ids[1], ids[0]], [Sortie(0, ids[0], [ids[2]], ids[0])], text)
    return result_of(instance, Plan([route], skipped=[ids[3]]), method=text, stopped_by=text, skipped={ids[3]: text})


def across_the_date_line():
    sites = [Site("west", "depot", lat=-16.8, lon=179.9), Site("east", lat=-16.5, lon=-179.8)]
    return result_of(Instance(sites, Truck(speed=30)), Plan([Route(["west", "east", "west"])]))


def city(customers, stops=25, road_points=0):
    """Each truck takes a wedge of the city, out and back, and its drone takes the two orders nearest to the depot."""
    random = np.random.default_rng(0)
    radii, angles = 0.1 * np.sqrt(random.random(customers)), np.sort(random.uniform(0, 2 * np.pi, customers))
    sites = [Site("depot", "depot", lat=52.5, lon=13.4)]
    for number, (radius, angle) in enumerate(zip(radii, angles, strict=True)):
        notes = {"Name": f"Shop {number}", "Address": f"{number} Long Market Street", "Notes": "Ring at the gate"}
        site = Site(f"A-{number}", lat=52.5 + radius * np.sin(angle), lon=13.4 + 1.6 * radius * np.cos(angle))
        sites.append(replace(site, delivery=2, service=0.1, ready=0.2, due=15, notes=notes))
    routes = []
    for first in range(0, customers, stops + 2):
        wedge = [f"A-{first + each}" for each in np.argsort(radii[first : first + stops + 2])]
        flown, driven = (wedge[:2], wedge[2:]) if len(wedge) > 2 else ([], wedge)
        sorties = [Sortie(0, "depot", flown, "depot")] if flown else []
        routes.append(Route(["depot", *driven[::2], *driven[1::2][::-1], "depot"], sorties))
    instance = Instance(sites, Truck(speed=30), Drone(speed=50), start_time="08:00", time_unit="hours", name="City")
    roads = {}
    for leg in (leg for route in routes for leg in zip(route.stops, route.stops[1:], strict=False) if road_points):
        ends = instance.points.xy[[instance.index[name] for name in leg]]
        roads[leg] = (np.linspace(*ends, road_points) + random.normal(0, 1e-4, (road_points, 2))).tolist()
    return result_of(instance, Plan(routes), roads=roads)


def in_hubs():
    """The drone rides to the shop with one truck, flies to the hub, and goes home with the other."""
    places = {"depot": (0, 0), "hub": (4, 4), "shop": (4, 0), "farm": (6, 2), "mill": (0, 4)}
    kinds = {"depot": "depot", "hub": "station"}
    sites = [Site(name, kinds.get(name, "customer"), x=x, y=y) for name, (x, y) in places.items()]
    routes = [Route(["depot", "shop", "depot"]), Route(["depot", "mill", "hub", "depot"])]
    plan = Plan(routes, [bnp.DronePath(["depot", "shop", "farm", "hub", "depot"], ["farm"])])
    return result_of(Instance(sites, Truck(), Drone(), problem="docking-hubs"), plan)
