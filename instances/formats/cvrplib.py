"""CVRPLIB files with coordinates. Sites take the file's node numbers as ids."""

import re
from dataclasses import dataclass, field

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, unknown
from bnp.instances.instance import Instance, Site, Truck

_HEADERS = (
    "NAME",
    "COMMENT",
    "TYPE",
    "DIMENSION",
    "CAPACITY",
    "VEHICLES",
    "EDGE_WEIGHT_TYPE",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
)
_SECTIONS = ("NODE_COORD_SECTION", "DEMAND_SECTION", "DEPOT_SECTION")
_METRICS = {
    "EUC_2D": ("rounded", "distances are Euclidean, rounded half up to whole numbers (EUC_2D)"),
    "EXACT_2D": ("euclidean", "distances are Euclidean, and not rounded (EXACT_2D)"),
}


@dataclass
class _File:
    """Headers and section rows, each with its line number."""

    headers: dict[str, tuple[int, str]] = field(default_factory=dict)
    sections: dict[str, list[tuple[int, list[str]]]] = field(default_factory=dict)

    def header(self, name: str) -> tuple[int, str]:
        if name not in self.headers:
            raise InputError(f"{name} is missing")
        return self.headers[name]

    def number(self, name: str) -> float:
        line, text = self.header(name)
        with located(f"line {line}"):
            return values.number(name, _numeric(text))

    def section(self, name: str) -> list[tuple[int, list[str]]]:
        if name not in self.sections:
            raise InputError(f"{name} is missing")
        return self.sections[name]


def recognises(text: str) -> bool:
    return re.search(r"^[ \t]*(DIMENSION|NODE_COORD_SECTION)\b", text, re.MULTILINE | re.IGNORECASE) is not None


def parse_instance(text: str, default_name: str) -> Instance:
    file = _split(text)
    line, weights = file.header("EDGE_WEIGHT_TYPE")
    with located(f"line {line}"):
        metric, rounding = _METRICS[values.choice("EDGE_WEIGHT_TYPE", weights.upper(), _METRICS)]
    line, kind = file.headers.get("TYPE", (0, "CVRP"))
    with located(f"line {line}"):
        values.choice("TYPE", kind.upper(), ["CVRP"])
    name = file.headers.get("NAME", (0, default_name))[1]
    count, fleet = _fleet(file, name)
    truck = Truck(count=count, capacity=file.number("CAPACITY"), metric=metric)
    return Instance(_sites(file), truck, name=name, assumptions=(rounding, fleet))


def _split(text: str) -> _File:
    file = _File()
    rows = None
    for line, content in enumerate(text.split("\n"), start=1):
        keyword = re.match(r"\s*([A-Za-z]\w*)\s*:?(.*)", content)
        if not keyword:
            if content.strip() and rows is None:
                raise InputError(f"line {line}: {shown(content)} is outside any section")
            if content.strip() and rows is not None:
                rows.append((line, content.split()))
            continue
        name = keyword[1].upper()
        if name == "EOF":
            break
        if name != "COMMENT" and (name in file.headers or name in file.sections):
            raise InputError(f"line {line}: {name} is given twice")
        if name in _SECTIONS:
            rows = file.sections[name] = []
        elif name in _HEADERS:
            file.headers[name], rows = (line, keyword[2].strip()), None
        else:
            with located(f"line {line}"):
                raise unknown("keyword", keyword[1], _HEADERS + _SECTIONS)
    return file


def _numeric(word: str) -> float | str:
    """The word as a number, or unchanged for a later check to refuse by name."""
    try:
        return float(word)
    except ValueError:
        return word


def _fleet(file: _File, name: str) -> tuple[int | None, str]:
    if "VEHICLES" in file.headers:
        count = values.whole("VEHICLES", file.number("VEHICLES"))
        return count, f"at most {count} trucks, from VEHICLES"
    if in_name := re.search(r"-k(\d{1,9})\b", name):
        return int(in_name[1]), f"at most {int(in_name[1])} trucks, from the k in the name"
    return None, "any number of trucks, since the file names none"


def _by_node(file: _File, section: str, columns: tuple[str, ...]) -> dict[int, list[float]]:
    check = values.number if section == "DEMAND_SECTION" else values.coordinate
    table: dict[int, list[float]] = {}
    for line, words in file.section(section):
        with located(f"line {line}"):
            if len(words) != 1 + len(columns):
                raise InputError(f"expected node, {', '.join(columns)}, but found {shown(' '.join(words))}")
            if (node := values.whole("node", _numeric(words[0]))) in table:
                raise InputError(f"node {node} is given twice")
            table[node] = [check(column, _numeric(word)) for column, word in zip(columns, words[1:], strict=True)]
    if len(table) != file.number("DIMENSION"):
        raise InputError(f"{section} has {len(table)} nodes, but DIMENSION is {file.number('DIMENSION'):g}")
    return table


def _sites(file: _File) -> list[Site]:
    places = _by_node(file, "NODE_COORD_SECTION", ("x", "y"))
    demands = _by_node(file, "DEMAND_SECTION", ("demand",))
    depots = [_numeric(word) for _, words in file.section("DEPOT_SECTION") for word in words if _numeric(word) != -1]
    if len(depots) != 1 or depots[0] not in places:
        raise InputError("DEPOT_SECTION must name exactly one of the nodes")
    sites = []
    for node, (x, y) in places.items():
        with located(f"node {node}"):
            if node not in demands:
                raise InputError("it is missing from DEMAND_SECTION")
            sites.append(
                Site(str(node), "depot" if node in depots else "customer", x=x, y=y, delivery=demands[node][0])
            )
    return sites
