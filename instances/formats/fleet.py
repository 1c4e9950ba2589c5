"""The fleet file and overrides, which are laid over a draft, and the fields that only steer reading."""

import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bnp.instances import clock, values
from bnp.instances.errors import InputError, collecting, located, shown, warn
from bnp.instances.files import StrPath, read_text
from bnp.instances.formats import native, presets
from bnp.instances.formats.draft import IGNORABLE, Draft
from bnp.instances.formats.times import frame_times, read_times
from bnp.instances.formats.zones import parse_zones
from bnp.instances.geometry import distances
from bnp.instances.instance import Instance, Site

Fleet = StrPath | Mapping[str, Any]
_STEERING = ("ignore", "coordinates", "preset", "alpha")


@dataclass(frozen=True)
class Layer:
    """Fields from one source. `folder` is where the files that it names are."""

    place: str
    data: Mapping[str, Any]
    folder: Path = Path()


def layers_of(fleet: Fleet | None, overrides: Mapping[str, Any] | None, encoding: str | None) -> list[Layer]:
    layers = []
    if isinstance(fleet, Mapping):
        layers.append(Layer("the fleet", fleet))
    elif fleet is not None:
        with located(fleet):
            layers.append(Layer(str(fleet), _parse_fleet(read_text(fleet, encoding)), Path(fleet).parent))
    for name, value in (overrides or {}).items():
        for key in reversed(values.text("an override's name", name).split(".")):
            value = {key: value}
        layers.append(Layer(f"--set {name}", value))
    for layer in layers:
        with located(layer.place):
            _check_layer(layer.data)
    return layers


def _parse_fleet(text: str) -> Mapping[str, Any]:
    if text.lstrip().startswith("{"):
        return values.record(native.parse_json(text))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"not valid TOML: {cause}") from None


def _check_layer(data: Mapping[str, Any]) -> None:
    """Each layer is checked alone, on a depot, so that a fault is laid at the right file."""
    if "sites" in data:
        raise InputError("sites cannot be set here: they come from the instance or the table")
    plain = {name: value for name, value in data.items() if name not in (*_STEERING, "no_fly", "wind")}
    if isinstance(plain.get("drones"), Mapping):
        plain["drones"] = [fields for _, fields in _changes_to_drones(plain["drones"])]
    for name, vehicle in _own_vehicles(plain):
        with located(name):
            values.positive("times_factor", vehicle.pop("times_factor", 1))
            vehicle.pop("times", None)
    _ignored(data)
    presets.check(data)
    # An override may set one of the wind's two fields.
    if "wind" in data:
        plain["wind"] = {"speed": 0, "from_degrees": 0, **values.record(data["wind"])}
    values.choice("coordinates", data.get("coordinates", "lon-lat"), ("lon-lat", "lat-lon"))
    depot = Site("depot", "depot", x=0, y=0)
    with warnings.catch_warnings(action="ignore"), collecting():
        native.parse_instance(native.DEFAULTS | {"sites": [depot], "time_unit": "hours"} | plain, "")


def _own_vehicles(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each vehicle's fields by its place, as a copy that stands in `data` and may be changed."""
    for name in ("truck", "drone"):
        if name in data:
            with located(name):
                data[name] = dict(values.record(data[name]))
            yield name, data[name]
    if "drones" in data:
        drones = data["drones"] = list(values.listed("drones", data["drones"]))
        for number, drone in enumerate(drones):
            with located(f"drones[{number}]"):
                drones[number] = dict(values.record(drone))
            yield f"drones[{number}]", drones[number]


def _changes_to_drones(changes: Mapping[str, Any]) -> Iterator[tuple[int | None, Any]]:
    """`drones.1.battery` sets one drone's field, and `drones.battery` that of every drone, whose number is None."""
    for key, value in changes.items():
        yield (int(key), value) if re.fullmatch("[0-9]{1,9}", str(key)) else (None, {key: value})


def _changed_drones(drones: object, changes: Mapping[str, Any]) -> list[Any]:
    changed = [dict(values.record(drone)) for drone in values.listed("drones", drones)]
    for number, fields in _changes_to_drones(changes):
        if (number or 0) >= len(changed):
            raise InputError(f"there is no drones[{number or 0}]")
        for drone in changed if number is None else [changed[number]]:
            drone.update(values.record(fields))
    return changed


def _ignored(data: Mapping[str, Any]) -> list[str]:
    given = data.get("ignore", [])
    names = given.split(",") if isinstance(given, str) else values.listed("ignore", given)
    return [values.choice("name to ignore", name, IGNORABLE) for name in names]


def clock_of(layers: Sequence[Layer]) -> tuple[str | None, str | None]:
    """The start time and the unit, which a table needs before it is read."""
    data = {name: value for layer in layers for name, value in layer.data.items()}
    return clock.start_time("start_time", data["start_time"]) if "start_time" in data else None, data.get("time_unit")


def assemble(draft: Draft, own: Layer, layers: Sequence[Layer], encoding: str | None, is_ours: bool) -> Instance:
    """`own` is the draft's data, and `is_ours` says whether it came from our JSON."""
    data: dict[str, Any] = {} if is_ours else dict(native.DEFAULTS)
    steering = {name: value for layer in (own, *layers) for name, value in layer.data.items() if name in _STEERING}
    with located(own.place):
        own = replace(own, data=presets.applied(draft, steering))
    for layer in (own, *layers):
        with located(layer.place):
            if isinstance(changes := layer.data.get("drones"), Mapping) and layer is not own:
                layer = replace(layer, data={**layer.data, "drones": _changed_drones(data.get("drones", ()), changes)})
            resolved = _with_files_read(layer, draft, encoding)
        for name, value in resolved.items():
            is_part = isinstance(value, Mapping) and isinstance(data.get(name), Mapping)
            data[name] = {**data[name], **value} if is_part else value
    with located(own.place):
        ignored = [name for layer in (own, *layers) for name in _ignored(layer.data)]
        draft.refuse_or_ignore(ignored)
        if "coordinates" in data:
            order = values.choice("coordinates", data["coordinates"], ("lon-lat", "lat-lon")).split("-")
            data["sites"] = [_in_degrees(site, order) for site in values.listed("sites", data.get("sites"))]
        data = {name: value for name, value in data.items() if name not in _STEERING}
        for name, vehicle in _own_vehicles(data):
            with located(name):
                _scale_times(vehicle)
        instance = replace(native.parse_instance(data, Path(own.place).stem), assumptions=tuple(draft.assumptions))
        if "swapped" not in ignored and (fault := _swapped(instance)):
            if not is_ours:
                raise InputError(f"{fault}; if they are right, use --set ignore=swapped")
            warn(fault)
    return instance


def _with_files_read(layer: Layer, draft: Draft, encoding: str | None) -> dict[str, Any]:
    data = dict(layer.data)
    for name, vehicle in _own_vehicles(data):
        times = vehicle.get("times")
        if isinstance(times, str | Path) or hasattr(times, "itertuples"):
            sites = values.listed("sites", draft.data.get("sites"))
            ids = [site.id if isinstance(site, Site) else str(values.record(site, ["id"])["id"]) for site in sites]
            is_file = isinstance(times, str | Path)
            with located(f"{name}.times" + f": {times}" * is_file):
                matrix = read_times(layer.folder / str(times), ids, encoding) if is_file else frame_times(times, ids)
            vehicle["times"] = matrix
    if "no_fly" in data:
        zones = data["no_fly"]
        is_file = isinstance(zones, str | Path)
        with located("no_fly" + (f": {zones}" if is_file else "")):
            data["no_fly"] = list(
                parse_zones(native.parse_json(read_text(layer.folder / zones, encoding)) if is_file else zones)
            )
    return data


def _scale_times(vehicle: dict[str, Any]) -> None:
    if "times_factor" in vehicle:
        if "times" not in vehicle:
            raise InputError("times_factor is given, but there are no times to scale")
        vehicle["times"] = values.positive("times_factor", vehicle.pop("times_factor")) * values.matrix(
            "times", vehicle["times"]
        )


def _in_degrees(site: Any, order: Sequence[str]) -> Any:
    given = native.given_fields(site) if isinstance(site, Site) else values.record(site)
    return {{"x": order[0], "y": order[1]}.get(name, name): value for name, value in given.items()}


def _swapped(instance: Instance) -> str | None:
    """What is evident: all sites in the polar ice, or one that is far from the rest unless it is swapped."""
    points = instance.points
    if points is None or not points.on_globe:
        return None
    lon, lat = points.xy.T
    if ((lat < -66) | (lat > 84)).all() and (abs(lon) < 66).all():
        return "lat and lon look swapped: every site is in the polar ice"
    centre = np.median(points.xy, axis=0)
    as_given, swapped = distances(points.xy, centre, True), distances(points.xy[:, ::-1], centre, True)
    suspects = np.flatnonzero((as_given > 100 + 20 * np.median(as_given)) & (as_given > 10 * swapped))
    if len(suspects):
        return f"lat and lon of {shown(instance.sites[suspects[0]].id)} look swapped: it is far from the other sites"
    return None
