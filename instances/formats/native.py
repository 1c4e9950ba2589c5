"""Our own JSON: instance files, and the plans in result files."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, unknown, warn
from bnp.instances.formats.zones import parse_zones
from bnp.instances.instance import KINDS, MOST_SITES, PROBLEMS, Drone, Instance, MixedDrone, Site, Truck, TruckKind
from bnp.instances.plan import DronePath, Plan, Route, Sortie
from bnp.instances.weather import Wind

FORMAT = 1
_PLAIN_FIELDS = ("problem", "name", "late_cost", "start_time", "time_unit")
INSTANCE_FIELDS = ("format", *_PLAIN_FIELDS, "sites", "truck", "trucks", "drone", "drones", "no_fly", "wind")
# What only our own JSON has to say.
DEFAULTS: dict[str, Any] = {"format": FORMAT, "problem": "pickup-delivery", "truck": {}}
Part = TypeVar("Part")


class _NoNumber(float):
    """JSON's Infinity or NaN. As a NaN it is refused with its place, where infinity would pass for a closed leg."""

    word: str

    def __new__(cls, word: str) -> "_NoNumber":
        number = super().__new__(cls, math.nan)
        number.word = word
        return number

    def __repr__(self) -> str:
        return self.word


def looks_like_json(text: str) -> bool:
    """It may have a comment or a chat's fence in front, which `parse_json` then names."""
    return bool(re.match(r"\s*((//|```).*\n\s*)*[{[]", text))


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_NoNumber)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {_json_fault(text, error.pos) or error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _json_fault(text: str, position: int) -> str | None:
    rest = text[position : position + 20]
    if rest.startswith(("}", "]")) and text[:position].rstrip().endswith(","):
        return f"there is a comma before the closing {rest[0]}"
    for pattern, fault in (
        (r"//|/\*|#", "it cannot have comments"),
        (r"['“”„‘’]", 'text needs plain double quotation marks, as in "depot"'),
        (r"```", "take away the lines with ```"),
        (r"True|False|None", "write true, false and null in lower case"),
        (r"[^\S \t\n]|[\u200b\ufeff]", "there is an invisible character or an odd space"),
    ):
        if re.match(pattern, rest):
            return fault
    return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise InputError(f"the field {shown(name)} is given twice in the object that begins {shown(found)}")
        found[name] = value
    return found


def parse_instance(data: object, default_name: str) -> Instance:
    check_format(values.record(data))
    given = _known_fields(data, INSTANCE_FIELDS, ("format", "problem", "sites", "truck"))
    sites = parse_sites(given["sites"])
    with located("truck"):
        truck = parse_part(Truck, given["truck"])
    kinds = []
    for position, entry in enumerate(values.listed("trucks", given.get("trucks", ()))):
        with located(f"trucks[{position}]"):
            kinds.append(parse_part(TruckKind, entry, ["name"]))
    drone = None
    if "drone" in given:
        with located("drone"):
            drone = parse_part(Drone, given["drone"])
    drones = []
    for position, entry in enumerate(values.listed("drones", given.get("drones", ()))):
        with located(f"drones[{position}]"):
            drones.append(parse_part(MixedDrone, entry))
    with located("no_fly"):
        no_fly = list(parse_zones(given.get("no_fly", ())))
    with located("wind"):
        wind = parse_part(Wind, given["wind"], _field_names(Wind)) if "wind" in given else None
    plain: dict[str, Any] = {"name": default_name} | {name: given[name] for name in _PLAIN_FIELDS if name in given}
    instance = Instance(sites, truck, drone, trucks=kinds, drones=drones, no_fly=no_fly, wind=wind, **plain)
    for name in PROBLEMS[instance.problem]:
        owner, _, field = name.rpartition(".")
        parts = [getattr(instance, owner)] if owner else [instance, truck, *instance.flyers, *sites]
        if name not in KINDS and any(getattr(part, field, None) != getattr(type(part), field, None) for part in parts):
            warn(f"the field {name!r} is ignored: this problem does not use it")
    if instance.stations and not instance.uses("station"):
        warn("stations are ignored: this problem does not use them")
    return instance


def parse_sites(entries: object, fields_of: Callable[[object], object] = lambda entry: entry) -> list[Site]:
    """Each entry is a `Site` or its fields, once `fields_of` has been applied to it."""
    if len(listed := values.listed("sites", entries)) > MOST_SITES:
        raise InputError(f"sites: there are {len(listed)}, and the limit is {MOST_SITES}")
    sites = []
    for position, entry in enumerate(listed):
        label = f" ({shown(entry['id'])})" if isinstance(entry, Mapping) and "id" in entry else ""
        with located(f"sites[{position}]{label}"):
            given = fields_of(entry)
            sites.append(given if isinstance(given, Site) else parse_part(Site, given, ["id"]))
    return sites


def parse_part(part: type[Part], data: object, required: Iterable[str] = ()) -> Part:
    return part(**_known_fields(data, _field_names(part), required))


def check_format(data: Mapping[str, Any]) -> None:
    """A newer file is told apart first, since its other fields may mean nothing to us."""
    if (version := values.whole("format", data.get("format", FORMAT), least=1)) > FORMAT:
        raise InputError(f"format is {version}, but this version of bnp reads format {FORMAT}; upgrade bnp")


def _field_names(part: type[Any]) -> list[str]:
    return [spec.name for spec in fields(part)]


def _known_fields(data: object, known: Iterable[str], required: Iterable[str] = ()) -> dict[str, Any]:
    given = {}
    for name, value in values.record(data).items():
        if name not in known:
            raise unknown("field", name, known)
        if value is None:
            raise InputError(f"{name} is null; give it a value, or leave it out")
        given[name] = value
    values.record(given, required)
    return given


def instance_text(instance: Instance) -> str:
    """The instance as JSON, a site to a line, without the values that are defaults."""
    data: dict[str, Any] = {"format": FORMAT}
    data |= {name: getattr(instance, name) for name in _PLAIN_FIELDS if getattr(instance, name) is not None}
    data["truck"] = given_fields(instance.truck)
    if instance.trucks:
        data["trucks"] = list(map(given_fields, instance.trucks))
    if instance.drone is not None:
        data["drone"] = given_fields(instance.drone)
    if instance.drones:
        data["drones"] = list(map(given_fields, instance.drones))
    if instance.wind is not None:
        data["wind"] = asdict(instance.wind)
    if instance.no_fly:
        data["no_fly"] = [zone.polygon.__geo_interface__ if zone.holes else zone.corners for zone in instance.no_fly]
    data["sites"] = [given_fields(site) for site in instance.sites]
    return json_text(data)


def given_fields(part: Any) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for spec in fields(part):
        value = getattr(part, spec.name)
        if isinstance(value, np.ndarray):
            given[spec.name] = [[None if time == math.inf else time for time in row] for row in value.tolist()]
        elif value != spec.default and value != {}:
            given[spec.name] = value
    return given


def json_text(data: Mapping[str, Any]) -> str:
    """JSON with a line for each field, and for each entry of a list."""

    def compact(value: object) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def spread(value: object) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(map(compact, value)) + "\n ]"
        return compact(value)

    return "{\n" + ",\n".join(f" {compact(name)}: {spread(value)}" for name, value in data.items()) + "\n}\n"


def plan_fields(plan: Plan | None) -> dict[str, Any]:
    if plan and plan.drone_paths is not None:
        return {
            "routes": [{"stops": route.stops} for route in plan.routes],
            "drone_paths": list(map(asdict, plan.drone_paths)),
        }
    routes = list(map(_route_fields, plan.routes if plan else ()))
    return {"routes": routes} | ({"skipped": plan.skipped} if plan and plan.skipped else {})


def _route_fields(route: Route) -> dict[str, Any]:
    kind = {} if route.truck is None else {"truck": route.truck}
    return {**kind, "stops": route.stops, "sorties": list(map(given_fields, route.sorties))}


def parse_plan(data: object) -> tuple[Plan | None, float | None]:
    """The plan in a result, and the objective claimed for it. Other fields pass, since tools may add their own."""
    given = values.record(data)
    check_format(given)
    if given.get("status") in ("infeasible", "unknown") and not given.get("routes"):
        return None, None
    routes = []
    for position, entry in enumerate(values.listed("routes", values.record(given, ["routes"])["routes"])):
        with located(f"routes[{position}]"):
            routes.append(_parse_route(entry))
    paths = []
    for position, entry in enumerate(values.listed("drone_paths", given.get("drone_paths", []))):
        with located(f"drone_paths[{position}]"):
            paths.append(DronePath(values.record(entry, ["stops", "serves"])["stops"], entry["serves"]))
    claimed = given.get("objective")
    plan = Plan(routes, paths if "drone_paths" in given else None, given.get("skipped", ()))
    return plan, None if claimed is None else values.number("objective", claimed, -math.inf, math.inf)


def _parse_route(data: object) -> Route:
    given = values.record(data, ["stops"])
    sorties = []
    for position, entry in enumerate(values.listed("sorties", given.get("sorties", []))):
        with located(f"sorties[{position}]"):
            sortie = values.record(entry, ["drone", "launch", "customers", "land"])
            sorties.append(Sortie(**{name: sortie[name] for name in _field_names(Sortie) if name in sortie}))
    # A `truck` that is not a name is some tool's own field.
    return Route(given["stops"], sorties, given["truck"] if isinstance(given.get("truck"), str) else None)
