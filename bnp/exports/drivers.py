"""A sheet for each driver: the stops in order, and what to do at each. The report and the workbook both show these."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise, takewhile
from urllib.parse import quote

from bnp.api.result import Result
from bnp.exports import wording
from bnp.exports.drawing import colour, is_late, owner
from bnp.instances.formats.headings import heading_of
from bnp.instances.instance import Instance, Kind, Site
from bnp.instances.schedule import Visit

_DIRECTIONS = "https://www.google.com/maps/dir/?api=1&destination="


@dataclass(frozen=True)
class Place:
    """A site as a driver needs it. `number` is its position in the instance, and what it lacks is empty."""

    number: int
    id: str
    kind: str
    name: str
    address: str
    phone: str
    notes: tuple[str, ...]
    window: str
    drop: str
    collect: str
    coordinates: str

    @property
    def link(self) -> str:
        """To the coordinates, or else to the address, which is encoded so that it can lead nowhere else."""
        target = self.coordinates.replace(" ", "") or quote(self.address[:200], safe="", errors="replace")
        return target and _DIRECTIONS + target

    @property
    def limits(self) -> str:
        """The window, for where no heading says what it is."""
        word = {"by": "due", "from": "open"}.get(self.window.partition(" ")[0], "window")
        return self.window and f"{word} {self.window}"

    @property
    def has_name(self) -> bool:
        return self.name != self.id

    @property
    def dial(self) -> str:
        """The phone number for a link, if it is plainly one number."""
        digits = re.sub(r"[\s()./-]", "", self.phone.replace("(0)", ""))
        return digits if re.fullmatch(r"\+?[0-9]{3,15}", digits) else ""


@dataclass(frozen=True)
class Call:
    """A vehicle at a place, with its times in words. `late` says by how much, if at all."""

    visit: Visit
    place: Place
    arrive: str
    leave: str
    late: str

    @property
    def is_service(self) -> bool:
        return self.visit.action == "serve"

    @property
    def times(self) -> str:
        return self.arrive if self.arrive == self.leave else f"{self.arrive}–{self.leave}"


@dataclass(frozen=True)
class Task:
    """An instruction. That of a launch has the `drops` which the drone is to make."""

    text: str
    drops: Sequence[Call] = ()


@dataclass(frozen=True)
class Stop(Call):
    label: str
    tasks: list[Task] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """One truck with its drones, or one drone that may change trucks. `kind` is the name of its kind of truck."""

    number: int
    vehicle: str
    kind: str
    colour: str
    stops: Sequence[Stop]
    facts: Sequence[str]

    @property
    def is_truck(self) -> bool:
        return self.stops[0].visit.truck is not None

    @property
    def title(self) -> str:
        return self.vehicle.capitalize() + (self.kind and f" · {self.kind}")

    @property
    def calls(self) -> Iterator[Call]:
        """Each stop, followed by the drops of its own drones that leave from it."""
        for stop in self.stops:
            yield stop
            yield from (drop for task in stop.tasks for drop in task.drops if drop.visit.truck is not None)


def place_of(instance: Instance, site: Site) -> Place:
    def having(*roles: str) -> list[str]:
        return [heading for role in roles for heading in site.notes if heading_of(heading).role() == role]

    contact = having("name")[:1], having("address", "town"), having("phone")[:1]
    name, address, phone = (", ".join(site.notes[heading] for heading in part) for part in contact)
    others = [heading for heading in dict.fromkeys((*having("remark"), *site.notes)) if heading not in chain(*contact)]
    return Place(
        number=instance.index[site.id],
        id=site.id,
        kind=site.kind,
        name=name or site.id,
        address=address,
        phone=phone,
        notes=tuple(_note(heading, site.notes[heading]) for heading in others if site.notes[heading]),
        window=wording.window(instance, site),
        drop=wording.load(instance, site.delivery) if site.delivery else "",
        collect=wording.load(instance, site.pickup) if site.pickup and instance.uses("pickup") else "",
        coordinates="" if site.lat is None else f"{site.lat:.6f}, {site.lon:.6f}",
    )


def _note(heading: str, text: str) -> str:
    return text if heading_of(heading).role() == "remark" else f"{heading}: {text}"


def truck_kind(result: Result, truck: int | None) -> Kind | None:
    """The kind of the truck of this number. A drone that may change trucks has none."""
    if result.plan is None or truck is None or truck >= len(result.plan.routes):
        return None
    name = result.plan.routes[truck].truck
    return next(kind for kind in result.instance.kinds if kind.name in (None, name))


def kind_name(result: Result, truck: int | None) -> str:
    """It is empty where the trucks are all alike."""
    kind = truck_kind(result, truck)
    return (kind and kind.name) or ""


def sheets_of(result: Result) -> list[Sheet]:
    instance, trucks = result.instance, len(result.plan.routes) if result.plan else 0
    visits: dict[int, list[Visit]] = defaultdict(list)
    for visit in result.schedule():
        visits[owner(result, visit)].append(visit)
    sheets = []
    for number, own in visits.items():
        kind = truck_kind(result, number)
        stops = _stops(instance, [visit for visit in own if visit.vehicle == own[0].vehicle])
        flights = list(_flights(instance, own[len(stops) :]))
        if kind is not None:
            _add_tasks(instance, stops, flights, _batteries(result, number))
        facts = list(_facts(instance, kind, stops, flights))
        sheets.append(Sheet(number, own[0].vehicle, kind_name(result, number), colour(number), stops, facts))
    for drone in sheets[trucks:]:
        _add_flights(drone)
    _add_rides(instance, sheets[:trucks], sheets[trucks:])
    return sheets


def _call(instance: Instance, visit: Visit) -> Call:
    return Call(
        visit,
        place_of(instance, instance.sites[instance.index[visit.site]]),
        wording.moment(instance, visit.arrive),
        wording.moment(instance, visit.leave),
        f"{wording.duration(instance, visit.lateness)} late" if is_late(visit) else "",
    )


def _stops(instance: Instance, visits: Sequence[Visit]) -> list[Stop]:
    labels = ["Start", *map(str, range(1, len(visits) - 1)), "End"]
    return [Stop(**vars(_call(instance, visit)), label=label) for visit, label in zip(visits, labels, strict=True)]


def _flights(instance: Instance, visits: Sequence[Visit]) -> Iterator[list[Call]]:
    """Each sortie, from its launch to its landing."""
    launches = [position for position, visit in enumerate(visits) if visit.action == "launch"]
    for first, end in pairwise([*launches, len(visits)]):
        yield [_call(instance, visit) for visit in visits[first:end]]


def _batteries(result: Result, truck: int) -> dict[str, int]:
    """The battery for the trip to each customer, where its drone has several."""
    assert result.plan is not None
    drones = result.instance.drones if result.instance.uses("drones") else ()
    sorties = result.plan.routes[truck].sorties if drones else ()
    return {each.customers[0]: each.battery or 0 for each in sorties if drones[each.drone].batteries > 1}


def _add_tasks(
    instance: Instance, stops: Sequence[Stop], flights: Sequence[Sequence[Call]], batteries: dict[str, int]
) -> None:
    """In the order of a stop: loading, landings and launches, with the customer where the problem has it."""
    calls = (call for each in (stops, *flights) for call in each)
    served = [instance.sites[call.place.number] for call in calls if call.visit.action == "serve"]
    if load := sum(site.delivery for site in served):
        stops[0].tasks.append(Task(f"Load {wording.load(instance, load)} in all."))
    # Only the depot is passed twice: drones leave from it at the start, and come back to it at the end.
    docks = {stop.place.id: stop for stop in stops}
    are_round_trips = instance.uses("drones")
    landings = [] if are_round_trips else sorted(flights, key=lambda calls: calls[-1].visit.arrive or 0)
    for *_, last, land in landings:
        dock, cargo = docks[land.place.id], last.visit.load
        text = f"Wait for drone {land.visit.drone}, which lands at {land.arrive}"
        if (land.visit.arrive or 0) <= (dock.visit.arrive or 0):
            waits = "hovers" if "drone.hover" in instance.day_rules and dock is not stops[-1] else "is"
            text = f"Take in drone {land.visit.drone}, which {waits} there from {land.arrive}"
        dock.tasks.append(Task(text + (f". Unload its {wording.load(instance, cargo)}." if cargo > 1e-9 else ".")))
    for launch, *drops, land in sorted(flights, key=lambda calls: calls[0].visit.leave or 0):
        battery = f" on battery {batteries[drops[0].place.id]}" if drops[0].place.id in batteries else ""
        meeting = f"It lands at {_named(docks[land.place.id])} at {land.arrive}."
        if are_round_trips:
            meeting = f"Wait for it: it is back at {land.arrive}."
        dock = stops[0] if launch.place.id == stops[0].place.id else docks[launch.place.id]
        when = launch.leave
        if _is_put_off(instance, dock, launch, [calls[-1] for calls in flights]):
            when += " and no earlier, or a battery will not last"
        dock.tasks.append(Task(f"Launch drone {launch.visit.drone}{battery} at {when}. {meeting}", drops))
    for stop in stops:
        if stop.is_service:
            _add_service(instance, stop)
    if instance.uses("pickup") and (load := sum(site.pickup for site in served)):
        stops[-1].tasks.append(Task(f"Unload {wording.load(instance, load)} in all."))


def _add_service(instance: Instance, stop: Stop) -> None:
    """A problem with ready times has the service after the drones, and the others before them."""
    site = instance.sites[stop.place.number]
    if not instance.uses("ready"):
        if stop.tasks and site.service:
            stop.tasks.insert(0, Task("Serve the customer first."))
        return
    opens, must_wait = wording.moment(instance, site.ready), (stop.visit.leave or 0) <= site.ready + site.service
    if must_wait and opens != stop.arrive:
        stop.tasks.append(Task(f"Wait until {opens}, when the window opens."))
    elif stop.tasks:
        stop.tasks.append(Task("Then serve the customer."))


def _is_put_off(instance: Instance, dock: Stop, launch: Call, landings: Sequence[Call]) -> bool:
    """Whether the launch is later than the stop's recoveries and launches make it."""
    if "drone.hover" not in instance.day_rules:
        return False
    awaited = [land for land in landings if land.place.id == dock.place.id and dock.label != "Start"]
    together = max(call.visit.arrive or 0 for call in (dock, *awaited))
    handling = dock.visit.serve - instance.sites[dock.place.number].service
    return (launch.visit.leave or 0) > (together + handling) * (1 + 1e-9)


def _named(stop: Stop) -> str:
    return "the end of your route" if stop.label == "End" else f"stop {stop.label}"


def _is_flown(one: Stop, other: Stop) -> bool:
    return "serve" in (one.visit.action, other.visit.action)


def _add_flights(drone: Sheet) -> None:
    """On the sheet of a drone that may change trucks."""
    for one, other in pairwise(drone.stops):
        if _is_flown(one, other) and one.visit.action != "serve":
            one.tasks.append(Task("Take off."))
        if _is_flown(one, other) and other.visit.action != "serve":
            other.tasks.append(Task("Land."))


def _add_rides(instance: Instance, trucks: Sequence[Sheet], drones: Sequence[Sheet]) -> None:
    """Seat the drones that may change trucks. A plan does not say which truck takes which: any free seat will do."""
    seats: dict[tuple[str, str], list[tuple[Sheet, int]]] = defaultdict(list)
    for truck in trucks if drones else ():
        for position, (one, other) in enumerate(pairwise(truck.stops)):
            seats[one.place.id, other.place.id] += [(truck, position)] * min(instance.kinds[0].drones, len(drones))
    for drone in drones:
        carrier: tuple[Sheet, int] | None = None
        for index, (one, other) in enumerate(pairwise(drone.stops)):
            free = [] if _is_flown(one, other) else seats[one.place.id, other.place.id]
            seat = free.pop(free.index(carrier) if carrier in free else 0) if free else None
            if carrier and seat is None:
                drops = list(takewhile(lambda stop: stop.visit.action == "serve", drone.stops[index + 1 :]))
                carrier[0].stops[carrier[1]].tasks.append(Task(f"Launch {drone.vehicle}.", drops))
            elif carrier and seat != carrier:
                carrier[0].stops[carrier[1]].tasks.append(Task(f"Leave {drone.vehicle} here for another truck."))
            if seat and seat != carrier:
                verb = "Wait for" if index else "Load"
                seat[0].stops[seat[1]].tasks.append(Task(f"{verb} {drone.vehicle}, and take it along."))
                one.tasks.append(Task(f"Ride on with {seat[0].vehicle}."))
            carrier = seat and (seat[0], seat[1] + 1)


def _facts(
    instance: Instance, kind: Kind | None, stops: Sequence[Stop], flights: Sequence[Sequence[Call]]
) -> Iterator[str]:
    if stops[0].arrive:
        yield f"{stops[0].arrive}–{stops[-1].leave}"
    yield wording.counted(len(stops) - 2, "stop")
    if flown := sum(len(calls) - 2 for calls in flights):
        yield f"{wording.counted(flown, 'order')} by drone"
    if kind is not None and kind.end is not None:
        yield f"shift ends {wording.moment(instance, kind.end)}"
