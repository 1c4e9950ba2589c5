"""The fleet file and the overrides, as layers of fields that are laid over an instance's own."""

import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bnp.instances import clock, values
from bnp.instances.errors import InputError, collecting, located, shown, unknown
from bnp.instances.files import StrPath, read_text
from bnp.instances.formats import native, presets
from bnp.instances.formats.draft import IGNORABLE
from bnp.instances.formats.orders import settings
from bnp.instances.instance import CUSTOMER_FIELDS, Site, TruckKind

Fleet = StrPath | Mapping[str, Any]
STEERING = ("ignore", "coordinates", "preset", "alpha")
_LISTS = ("trucks", "drones")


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
    if native.looks_like_json(text) and not text.lstrip().startswith("["):
        return values.record(native.parse_json(text))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        raise InputError(f"not valid TOML: {error}{_toml_advice(line)}") from None


def _toml_advice(line: str) -> str:
    for pattern, advice in (
        (r"^```", "take away the lines with ```"),
        (r"[“”„‘’]", 'use plain quotation marks, as in "08:00"'),
        (r"[^\S \t]|[\u200b\ufeff]", "the line has an invisible character or an odd space; type it again"),
        (r"= *-?\d+,\d+ *(#|$)", "write a decimal point, and no comma"),
        (r'= *"[^"]*\\', "write a path with / between its folders"),
        (r"= *(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
        (r"= *(\d+:\d\d|[\d.]+ *[A-Za-z]|[A-Za-z])", "text, a time of day and a duration need quotation marks"),
    ):
        if re.search(pattern, line):
            return f"; {advice}"
    return f": {shown(line.strip())}" if line.strip() else ""


def _check_layer(data: Mapping[str, Any]) -> None:
    """Each layer is checked alone, on a depot, so that a fault is laid at the right file."""
    if "sites" in data:
        raise InputError("sites cannot be set here: they come from the instance or the table")
    known = [name for name in (*native.INSTANCE_FIELDS, *STEERING, *settings.SECTIONS) if name != "sites"]
    for name in data:
        if name not in known:
            raise unknown("field", name, known)
    plain = {name: data[name] for name in data if name not in (*STEERING, *settings.SECTIONS, "no_fly", "wind")}
    for name in _LISTS:
        if isinstance(plain.get(name), Mapping):
            unnamed = {"name": "any"} if name == "trucks" else {}
            plain[name] = [unnamed | dict(values.record(fields)) for _, fields in _changes(plain[name])]
    for name, vehicle in own_vehicles(plain):
        with located(name):
            values.positive("times_factor", vehicle.pop("times_factor", 1))
            vehicle.pop("times", None)
            # The clock may be in another layer.
            vehicle |= clock.spelled_times(vehicle, "00:00", "hours")
    # Whether the kinds fit the sites and the drone shows only in the whole.
    for number, kind in enumerate(plain.pop("trucks", ())):
        with located(f"trucks[{number}]"):
            native.parse_part(TruckKind, kind, ["name"])
    with located("customer"):
        values.record(data.get("customer", {}))
    ignored_in(data)
    presets.check(data)
    # An override may set one of the wind's two fields.
    if "wind" in data:
        plain["wind"] = {"speed": 0, "from_degrees": 0, **values.record(data["wind"])}
    values.choice("coordinates", data.get("coordinates", "lon-lat"), ("lon-lat", "lat-lon"))
    depot = Site("depot", "depot", x=0, y=0)
    with warnings.catch_warnings(action="ignore"), collecting():
        native.parse_instance(native.DEFAULTS | {"sites": [depot], "time_unit": "hours"} | plain, "")


def own_vehicles(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each vehicle's fields by its place, as a copy that stands in `data` and may be changed."""
    for name in ("truck", "drone"):
        if name in data:
            with located(name):
                data[name] = dict(values.record(data[name]))
            yield name, data[name]
    for name in _LISTS:
        if name in data:
            entries = data[name] = list(values.listed(name, data[name]))
            for number, entry in enumerate(entries):
                with located(f"{name}[{number}]"):
                    entries[number] = dict(values.record(entry))
                yield f"{name}[{number}]", entries[number]


def _changes(changes: Mapping[str, Any]) -> Iterator[tuple[str | None, Any]]:
    """`trucks.1.wage` or `trucks.van.wage` sets one entry's field, and `trucks.wage` that of all, which is None."""
    for key, value in changes.items():
        is_entry = isinstance(value, Mapping) or str(key).isdecimal()
        yield (str(key), value) if is_entry else (None, {key: value})


def with_lists_changed(layer: Mapping[str, Any], below: Mapping[str, Any]) -> dict[str, Any]:
    """The layer, with the whole list in place of its changes to `trucks` or `drones`."""
    whole = dict(layer)
    for name in _LISTS:
        if isinstance(layer.get(name), Mapping):
            entries = whole[name] = [dict(values.record(each)) for each in values.listed(name, below.get(name, ()))]
            for key, fields in _changes(layer[name]):
                for entry in _addressed(name, entries, key):
                    entry.update(values.record(fields))
    return whole


def _addressed(name: str, entries: list[dict[str, Any]], key: str | None) -> list[dict[str, Any]]:
    if not entries:
        raise InputError(f"there is no {name}[0]; list them as [[{name}]], or give one kind as [{name[:-1]}]")
    if key is None:
        return entries
    found = [entry for entry in entries if entry.get("name") == key]
    if not (found := found or [entry for number, entry in enumerate(entries) if str(number) == key]):
        raise InputError(f"there is no {name}[{key}]")
    return found


def lay(layer: Mapping[str, Any], data: dict[str, Any]) -> None:
    for name, value in layer.items():
        is_part = isinstance(value, Mapping) and isinstance(data.get(name), Mapping)
        data[name] = {**data[name], **value} if is_part else value


def ignored_in(data: Mapping[str, Any]) -> list[str]:
    given = data.get("ignore", [])
    names = given.split(",") if isinstance(given, str) else values.listed("ignore", given)
    return [values.choice("name to ignore", name, IGNORABLE) for name in names]


def clock_in(data: Mapping[str, Any]) -> tuple[str | None, str | None]:
    """The start time and the unit, where the fields have them."""
    start = clock.start_time("start_time", data["start_time"]) if "start_time" in data else None
    return start, clock.time_unit("time_unit", data["time_unit"]) if "time_unit" in data else None


def place_of(name: str, layers: Sequence[Layer]) -> str:
    """Where a field comes from."""
    return " with ".join(layer.place for layer in layers if name in layer.data)


def customer_fields(layers: Sequence[Layer]) -> dict[str, Any]:
    """Those under `[customer]`, as they were written."""
    return {name: value for layer in layers for name, value in layer.data.get("customer", {}).items()}


def customer_defaults(layers: Sequence[Layer], start: str | None, unit: str | None) -> dict[str, Any]:
    """The same, checked, and with times as numbers. The clock for that may come from the instance's own file."""
    with located(place_of("customer", layers)), located("customer"):
        given = customer_fields(layers)
        names = [values.choice("field", name, CUSTOMER_FIELDS) for name in given]
        site = Site("customer", **given | clock.spelled_times(given, start, unit))
    return {name: getattr(site, name) for name in names}


def sheet_settings(layers: Sequence[Layer], osrm: str | None) -> settings.Settings:
    """What a table needs to know before it is read."""
    data: dict[str, Any] = {}
    for layer in layers:
        # Changes to a list that no layer gives are for one in the instance's own file.
        fields = {k: v for k, v in layer.data.items() if k in data or k not in _LISTS or not isinstance(v, Mapping)}
        with located(layer.place):
            lay(with_lists_changed(fields, data), data)
    start, unit = clock_in(data)
    with located(place_of("columns", layers)):
        columns = settings.named_columns(data.get("columns", {}))
    with located(place_of("depot", layers)):
        depots = settings.depot_sites(data.get("depot", []))
    trucks = [data.get("truck", {}), *data.get("trucks", ())]
    return settings.Settings(
        start_time=start,
        time_unit=unit,
        columns=columns,
        depots=depots,
        homes={truck["depot"] for truck in trucks if "depot" in truck},
        has_times=osrm is None and any("times" in truck for truck in trucks),
        ignored=[name for layer in layers for name in ignored_in(layer.data)],
    )
