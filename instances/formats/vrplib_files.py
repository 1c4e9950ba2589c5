"""VRPLIB and TSPLIB files. Sites take the file's node numbers as ids.

The `vrplib` package reads too few matrix layouts and names no lines, so it only writes solutions for us.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, unknown
from bnp.instances.formats.draft import Draft, number_in, numbers_in
from bnp.instances.geometry import Array, distances
from bnp.instances.instance import MOST_SITES

_HEADERS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES"),
    *("DISTANCE", "SERVICE_TIME", "VEHICLES_MAX_DURATION"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
)
_NODE_SECTIONS = {
    "DISPLAY_DATA_SECTION": ("x", "y"),
    "NODE_COORD_SECTION": ("x", "y"),
    "DEMAND_SECTION": ("delivery",),
    "LINEHAUL_SECTION": ("delivery",),
    "BACKHAUL_SECTION": ("pickup",),
    "SERVICE_TIME_SECTION": ("service",),
    "PRIZE_SECTION": ("prize",),
    "TIME_WINDOW_SECTION": ("ready", "latest"),
    "PICKUP_AND_DELIVERY_SECTION": ("demand", "ready", "latest", "service", "pickup", "delivery"),
}
_VEHICLE_SECTIONS = {
    "VEHICLES_DEPOT_SECTION": "depot",
    "CAPACITY_SECTION": "capacity",
    "VEHICLES_FIXED_COST_SECTION": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION": "cost_per_time",
}
_SECTIONS = (*_NODE_SECTIONS, *_VEHICLE_SECTIONS, "EDGE_WEIGHT_SECTION", "DEPOT_SECTION")
_TYPES = (
    *("CVRP", "ACVRP", "DCVRP", "VRPTW", "CVRPTW", "VRPSPD", "VRPSPDTW", "VRPMPD"),
    *("MDVRP", "MDVRPTW", "HFVRP", "PCVRPTW", "TSP", "ATSP", "TSPTW"),
)
_METRICS = {"EUC_2D": ("rounded", "rounded half up to whole numbers"), "EXACT_2D": ("euclidean", "not rounded")}
_OTHER_ROUNDINGS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "CEIL_2D": ("euclidean", np.ceil),
    "FLOOR_2D": ("euclidean", np.floor),
    "MAN_2D": ("manhattan", lambda length: np.floor(length + 0.5)),
    "ATT": ("euclidean", lambda length: np.ceil(length / np.sqrt(10) - 1e-12)),
}
_LAYOUTS = ["FULL_MATRIX", *(f"{a}{b}_{c}" for a in ("UPPER", "LOWER") for b in ("", "_DIAG") for c in ("ROW", "COL"))]
# LKH's files write this for a window that never closes.
_NEVER = 10_000_000


@dataclass
class _File:
    """Headers and section rows, each with its line number."""

    headers: dict[str, tuple[int, str]] = field(default_factory=dict)
    sections: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def read(self, name: str, check: Callable[[str], Any], default: Any = ...) -> Any:
        if name not in self.headers:
            if default is ...:
                raise InputError(f"{name} is missing")
            return default
        line, text = self.headers[name]
        with located(f"line {line}"):
            return check(text)

    def number(self, name: str, default: Any = ...) -> Any:
        return self.read(name, lambda text: values.number(name, number_in(text, name)), default)

    def choice(self, name: str, choices: Any, default: Any = ...) -> Any:
        return self.read(name, lambda text: values.choice(name, text.upper(), choices), default)

    def section(self, name: str) -> list[tuple[int, str]]:
        if name not in self.sections:
            raise InputError(f"{name} is missing")
        return self.sections[name]


def recognises(text: str) -> bool:
    return re.search(r"^[ \t]*(DIMENSION|NODE_COORD_SECTION)\b", text, re.MULTILINE | re.IGNORECASE) is not None


def parse(text: str, default_name: str, ignored: Collection[str]) -> Draft:
    file = _split(text)
    size = file.read("DIMENSION", lambda text: values.whole("DIMENSION", number_in(text, "DIMENSION"), 1, MOST_SITES))
    kind, name = file.choice("TYPE", _TYPES, "CVRP"), file.read("NAME", str, default_name)
    draft = Draft({"name": name, "truck": {}}, ignored=ignored)
    if "TSP" not in kind:
        if "CAPACITY_SECTION" not in file.sections:
            draft.data["truck"]["capacity"] = file.number("CAPACITY")
        if not any("delivery" in _NODE_SECTIONS.get(section, ()) for section in file.sections):
            raise InputError("DEMAND_SECTION is missing")
    hours = _add_sites(file, size, kind, draft)
    _add_travel(file, draft)
    if len(hours) > 1 or file.sections.keys() & _VEHICLE_SECTIONS:
        draft.data["trucks"] = _kinds(file, list(hours), draft)
    else:
        _add_fleet(file, name, kind, draft)
    for truck in draft.data.get("trucks", [draft.data["truck"]]):
        draft.add_shift(truck, *hours[truck.get("depot", next(iter(hours)))])
        for header in file.headers.keys() & ("DISTANCE", "VEHICLES_MAX_DURATION"):
            draft.add_route_length(truck, file.number(header), f"line {file.headers[header][0]}")
    if "trucks" in draft.data:
        draft.share_truck_fields()
    return draft


def _split(text: str) -> _File:
    file = _File()
    rows = None
    for line, content in enumerate(text.split("\n"), start=1):
        keyword = re.match(r"\s*([A-Za-z]\w*)\s*:?(.*)", content)
        if not keyword:
            if content.strip() and rows is None:
                raise InputError(f"line {line}: {shown(content)} is outside any section")
            if content.strip() and rows is not None:
                rows.append((line, content))
            continue
        name = keyword[1].upper()
        if name == "EOF":
            break
        if name != "COMMENT" and (name in file.headers or name in file.sections):
            raise InputError(f"line {line}: {name} is given twice")
        if name in _SECTIONS:
            rows = file.sections[name] = [(line, keyword[2])] if keyword[2].strip() else []
        elif name in _HEADERS:
            file.headers[name], rows = (line, keyword[2].strip().strip('"')), None
        else:
            with located(f"line {line}"):
                raise unknown("keyword", keyword[1], _HEADERS + _SECTIONS)
    return file


def _nodes(file: _File, size: int) -> dict[int, dict[str, Any]]:
    """Each node's fields from every section, in the order of the nodes' numbers."""
    nodes: dict[int, dict[str, Any]] = {}
    for section in [name for name in _NODE_SECTIONS if name in file.sections]:
        columns, seen = _NODE_SECTIONS[section], set()
        for line, content in file.sections[section]:
            with located(f"line {line}"):
                node, *numbers = numbers_in(content.split(), ("node", *columns))
                if values.whole("node", node) in seen:
                    raise InputError(f"node {node:g} is given twice")
                seen.add(node)
                for column, number in zip(columns, numbers, strict=True):
                    check = values.coordinate if column in ("x", "y") else values.number
                    nodes.setdefault(int(node), {})[column] = check(column, number)
        if len(seen) != size:
            raise InputError(f"{section} has {len(seen)} nodes, but DIMENSION is {size}")
        if len(nodes) != size:
            raise InputError(f"{section} lacks node {min(set(nodes) - seen)}")
    return dict(sorted(nodes.items()))


def _add_sites(file: _File, size: int, kind: str, draft: Draft) -> dict[str, tuple[float, float | None]]:
    """Returns when each depot opens and closes."""
    rows = file.sections.get("DEPOT_SECTION", []) if "TSP" in kind else file.section("DEPOT_SECTION")
    depots = [node for _, content in rows for word in content.split() if (node := number_in(word, "a depot")) != -1]
    nodes = _nodes(file, size) or {node + (0 not in depots): {} for node in range(size)}
    depots = depots if rows else [min(nodes)]
    if not depots or len(set(depots) & nodes.keys()) != len(depots):
        raise InputError("DEPOT_SECTION must name one or more of the nodes, each once")
    service, hours = file.number("SERVICE_TIME", 0.0), {}
    sites = draft.data["sites"] = []
    for node, given in nodes.items():
        site = {"id": str(node), "kind": "depot"} if node in depots else {"id": str(node), "service": service}
        site |= {name: given[name] for name in ("x", "y", "delivery", "pickup", "service") if name in given}
        window = given.get("ready", 0.0), given["latest"] if given.get("latest", _NEVER) < _NEVER else None
        if node in depots:
            hours[str(node)] = window
        else:
            draft.add_window(site, *window)
            # A customer with no prize must be served.
            site |= {"skip_cost": given["prize"]} if given.get("prize") else {}
        sites.append(site)
    return hours


def _add_travel(file: _File, draft: Draft) -> None:
    truck, weights = draft.data["truck"], file.choice("EDGE_WEIGHT_TYPE", [*_METRICS, *_OTHER_ROUNDINGS, "EXPLICIT"])
    if weights == "EXPLICIT":
        truck["times"] = _matrix(file, len(draft.data["sites"]))
        draft.assumptions.append("driving times are the file's matrix")
        return
    file.section("NODE_COORD_SECTION")
    if weights in _METRICS:
        truck["metric"], rounding = _METRICS[weights]
        draft.assumptions.append(f"distances are Euclidean, {rounding} ({weights})")
    else:
        metric, rounded = _OTHER_ROUNDINGS[weights]
        points = np.array([(site["x"], site["y"]) for site in draft.data["sites"]])
        truck["times"] = rounded(distances(points[:, None], points, False, metric))
        draft.assumptions.append(f"distances are rounded as {weights} says")


def _matrix(file: _File, size: int) -> Array:
    """The numbers may be wrapped anyhow."""
    layout, rows = file.choice("EDGE_WEIGHT_FORMAT", _LAYOUTS), [np.zeros(0)]
    for line, content in file.section("EDGE_WEIGHT_SECTION"):
        try:
            rows.append(np.array(content.split(), dtype=np.float64))
        except ValueError:
            with located(f"line {line}"):
                rows.append(np.array([number_in(word, "a weight") for word in content.split()]))
    numbers, is_listed = np.concatenate(rows), np.ones((size, size), dtype=np.bool_)
    if layout != "FULL_MATRIX":
        is_listed = np.tril(is_listed, -("DIAG" not in layout))
        # The upper triangle by rows is the lower one by columns, and the matrix is symmetric.
        is_listed = is_listed.T if layout.startswith("UPPER") == layout.endswith("ROW") else is_listed
    if len(numbers) != is_listed.sum():
        raise InputError(f"EDGE_WEIGHT_SECTION has {len(numbers)} numbers, but {layout} needs {is_listed.sum()}")
    matrix = np.zeros((size, size))
    matrix[is_listed] = numbers
    return np.where(is_listed, matrix, matrix.T)


def _kinds(file: _File, depots: list[str], draft: Draft) -> list[dict[str, Any]]:
    """Vehicles that are alike in every section make one kind."""
    count = values.whole("VEHICLES", file.number("VEHICLES"), 1) if "VEHICLES" in file.headers else None
    sections = [section for section in _VEHICLE_SECTIONS if section in file.sections]
    if not sections:
        limit = f"allows at most {count} trucks at each depot" if count else "sets no limit on trucks"
        draft.assumptions.append(f"the file {limit}")
        return [{"name": f"depot {depot}", "depot": depot} | ({"count": count} if count else {}) for depot in depots]
    if len(depots) > 1:
        file.section("VEHICLES_DEPOT_SECTION")
    vehicles: dict[float, dict[str, Any]] = {}
    for section in sections:
        name = _VEHICLE_SECTIONS[section]
        for line, content in file.sections[section]:
            with located(f"line {line}"):
                vehicle, value = numbers_in(content.split(), ("vehicle", name))
                if name in vehicles.setdefault(vehicle, {}):
                    raise InputError(f"vehicle {vehicle:g} is given twice")
                is_depot = name == "depot"
                vehicles[vehicle][name] = (
                    values.choice(name, f"{value:.0f}", depots) if is_depot else values.number(name, value)
                )
    for section in sections:
        if not len(file.sections[section]) == len(vehicles) == (count or len(vehicles) or 1):
            needed = count or len(vehicles) or "file's"
            raise InputError(
                f"{section} has {len(file.sections[section])} vehicles, but must have each of the {needed}"
            )
    alike = Counter(tuple(vehicle.items()) for vehicle in vehicles.values())
    return [
        {"name": f"type{k}", **dict(own), "count": number} for k, (own, number) in enumerate(alike.items(), start=1)
    ]


def _add_fleet(file: _File, name: str, kind: str, draft: Draft) -> None:
    in_name = re.search(r"-k(\d{1,9})\b", name)
    if "VEHICLES" in file.headers:
        count, source = values.whole("VEHICLES", file.number("VEHICLES")), "VEHICLES"
    elif in_name or "TSP" in kind:
        count, source = (int(in_name[1]), "the k in the name") if in_name else (1, f"the type {kind}")
    else:
        draft.assumptions.append("the file sets no limit on trucks")
        return
    draft.data["truck"]["count"] = count
    draft.assumptions.append(f"the file allows at most {count} truck{'s' * (count != 1)}, from {source}")
