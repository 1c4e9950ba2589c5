"""An instance from a draft, the layers over it, and the files and the server that they name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bnp.instances import clock, values
from bnp.instances.errors import InputError, located, shown, warn
from bnp.instances.files import read_text
from bnp.instances.formats import fleet, native, plausibility, presets
from bnp.instances.formats.draft import Draft
from bnp.instances.formats.fleet import STEERING, Layer
from bnp.instances.formats.orders import settings
from bnp.instances.formats.times import Times, frame_times, read_times
from bnp.instances.formats.zones import parse_zones
from bnp.instances.instance import Instance, Site


@dataclass(frozen=True)
class _Table:
    """A file or a data frame of times, which can be read only when the sites are known."""

    place: str
    source: Any


def assemble(
    draft: Draft, own: Layer, layers: Sequence[Layer], encoding: str | None, osrm: str | None, is_ours: bool
) -> Instance:
    """`own` is the draft's data, and `is_ours` says whether it came from our JSON."""
    data = _laid_together(draft, own, layers, encoding, is_ours)
    with located(own.place):
        ignored = [name for layer in (own, *layers) for name in fleet.ignored_in(layer.data)]
        draft.refuse_or_ignore(ignored)
        start, unit = fleet.clock_in(data)
    is_sheet = bool(draft.reading.columns)
    # A sheet's reader has applied them, since only it can tell an empty cell from a 0.
    defaults = {} if is_sheet else fleet.customer_defaults(layers, start, unit)
    if not is_sheet and (place := fleet.place_of("depot", layers)):
        warn(f"{place}: [depot] is ignored: it is for order sheets, and this instance has its own depot")
    with located(own.place):
        sites = data["sites"] = _sites(data, defaults, start, unit)
        data = {name: value for name, value in data.items() if name not in STEERING}
        vehicles = dict(fleet.own_vehicles(data))
        if "swapped" not in ignored and (fault := plausibility.swapped(sites)):
            if not is_ours:
                raise InputError(f"{fault}; if they are right, use --set ignore=swapped")
            warn(fault)
    plausibility.warn_of_strays(sites)
    for name, vehicle in vehicles.items():
        with located(f"{fleet.place_of(name.partition('[')[0], layers) or own.place}: {name}"):
            vehicle |= clock.spelled_times(vehicle, start, unit)
        if isinstance(table := vehicle.get("times"), _Table) and not (osrm and name == "truck"):
            with located(table.place):
                is_file = isinstance(table.source, Path)
                times = (
                    read_times(table.source, sites, encoding, ignored) if is_file else frame_times(table.source, sites)
                )
            vehicle["times"] = times
    _keep_depot_hours(draft.hours, vehicles, sites)
    if osrm is not None and "truck" in vehicles:
        vehicles["truck"]["times"] = _road_times(osrm, sites, vehicles)
    with located(own.place):
        _convert_times(vehicles, unit)
        instance = native.parse_instance(data, Path(own.place).stem)
    plausibility.warn_of_speeds(instance, vehicles)
    return replace(instance, assumptions=tuple(draft.assumptions))


def _laid_together(
    draft: Draft, own: Layer, layers: Sequence[Layer], encoding: str | None, is_ours: bool
) -> dict[str, Any]:
    data: dict[str, Any] = {} if is_ours else dict(native.DEFAULTS)
    steering = {name: value for layer in (own, *layers) for name, value in layer.data.items() if name in STEERING}
    with located(own.place):
        own_fields = presets.applied(draft, steering, fleet.customer_fields(layers))
        fleet.lay(_with_files(replace(own, data=own_fields), encoding), data)
    for layer in layers:
        with located(layer.place):
            fields = {name: value for name, value in layer.data.items() if name not in settings.SECTIONS}
            fleet.lay(_with_files(replace(layer, data=fleet.with_lists_changed(fields, data)), encoding), data)
    return data


def _with_files(layer: Layer, encoding: str | None) -> dict[str, Any]:
    data = dict(layer.data)
    for name, vehicle in fleet.own_vehicles(data):
        if isinstance(times := vehicle.get("times"), str | Path):
            vehicle["times"] = _Table(f"{layer.place}: {name}.times: {times}", layer.folder / times)
        elif hasattr(times, "itertuples"):
            vehicle["times"] = _Table(f"{layer.place}: {name}.times", times)
    if "no_fly" in data:
        zones = data["no_fly"]
        is_file = isinstance(zones, str | Path)
        with located("no_fly" + (f": {zones}" if is_file else "")):
            data["no_fly"] = list(
                parse_zones(native.parse_json(read_text(layer.folder / zones, encoding)) if is_file else zones)
            )
    return data


def _sites(data: Mapping[str, Any], defaults: Mapping[str, Any], start: str | None, unit: str | None) -> list[Site]:
    names = {}
    if "coordinates" in data:
        order = values.choice("coordinates", data["coordinates"], ("lon-lat", "lat-lon"))
        names = dict(zip("xy", order.split("-"), strict=True))

    def fields_of(entry: object) -> object:
        if isinstance(entry, Site) and not (names or defaults):
            return entry
        given = native.given_fields(entry) if isinstance(entry, Site) else values.record(entry)
        own = {names.get(name, name): value for name, value in given.items()} | clock.spelled_times(given, start, unit)
        return {**defaults, **own} if str(own.get("kind", "customer")).lower() == "customer" else own

    return native.parse_sites(values.record(data, ["sites"])["sites"], fields_of)


def _keep_depot_hours(
    hours: Mapping[str, tuple[float, float | None]], vehicles: Mapping[str, dict[str, Any]], sites: Sequence[Site]
) -> None:
    """A truck's shift lies within its depot's opening hours."""
    if not hours:
        return
    shared = vehicles["truck"]
    first = next(site.id for site in sites if site.kind == "depot")
    for kind in [kind for name, kind in vehicles.items() if name.startswith("trucks")] or [shared]:
        opens, closes = hours.get(kind.get("depot", first), (0.0, None))
        shift = shared | kind
        if opens > shift.get("start", 0):
            kind["start"] = opens
        if closes is not None and closes < shift.get("end", float("inf")):
            kind["end"] = closes


def _road_times(address: str, sites: Sequence[Site], vehicles: Mapping[str, dict[str, Any]]) -> Times:
    from bnp.instances.formats.osrm.server import road_seconds

    for name, kind in vehicles.items():
        if name.startswith("trucks") and (own := [field for field in ("times", "speed", "metric") if field in kind]):
            warn(f"the truck {shown(kind.get('name'))} goes by its own {own[0]}, and not by the times from --osrm")
    return Times(road_seconds(address, sites), "seconds")


def _convert_times(vehicles: Mapping[str, dict[str, Any]], unit: str | None) -> None:
    """A kind of truck that gives only one of `times` and `times_factor` takes the other from `truck`."""
    shared, is_used = dict(vehicles.get("truck", {})), False
    for name, vehicle in vehicles.items():
        if name.startswith("trucks") and vehicle.keys() & {"times", "times_factor"}:
            is_used = is_used or "times_factor" not in vehicle
            taken = ["times_factor"] + ["times"] * vehicle.keys().isdisjoint(("speed", "metric"))
            vehicle |= {field: shared[field] for field in taken if field in shared and field not in vehicle}
    for name, vehicle in vehicles.items():
        with located(name):
            factor = values.positive("times_factor", vehicle.pop("times_factor")) if "times_factor" in vehicle else None
            if isinstance(times := vehicle.get("times"), Times):
                vehicle["times"] = times.converted(name, unit, factor)
            elif factor is not None and "times" in vehicle:
                vehicle["times"] = factor * values.matrix("times", times)
            elif factor is not None and not (name == "truck" and is_used):
                raise InputError("times_factor is given, but there are no times to scale")
