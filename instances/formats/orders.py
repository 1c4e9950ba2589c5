"""A planner's table of sites: a row for each, under columns that go by their usual names."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain, islice
from typing import Any

from bnp.instances import clock, values
from bnp.instances.errors import InputError, located, shown, warn
from bnp.instances.formats.draft import Draft
from bnp.instances.formats.grids import Grid, NumberReader, Row, cell_text, heading_key
from bnp.instances.instance import MOST_SITES, Site

# The first name that a table has is its id. The others are then ordinary columns.
_ID_NAMES = ("id", "siteid", "orderid", "customerid", "stopid", "nodeid", "site", "stop", "order", "customer", "name")
_NAMES = {
    "kind": ("kind", "type", "sitetype", "role"),
    "x": ("x", "xcoord", "easting"),
    "y": ("y", "ycoord", "northing"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    "delivery": ("delivery", "deliveries", "deliver", "demand", "dropoff", "weight"),
    "pickup": ("pickup", "pickups", "collect", "collection"),
    "service": ("service", "servicetime", "serviceduration"),
    "due": ("due", "duetime", "dueby", "deadline"),
    "truck_only": ("truckonly", "nodrone"),
    "ready": ("ready", "readytime", "earliest", "earliesttime", "windowstart", "notbefore"),
}
_FIELD_OF = {name: field for field, names in _NAMES.items() for name in names}
_NUMBERS = ("x", "y", "lat", "lon", "delivery", "pickup", "service", "due", "ready")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "vrai", "ja"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "faux", "nein"), False
)


def is_header(cells: Sequence[Any]) -> bool:
    keys = set(map(heading_key, cells))
    return len(keys & {*_FIELD_OF, *_ID_NAMES}) >= 2 and not keys.isdisjoint(_FIELD_OF)


def memory_grid(table: Any) -> Grid:
    """From records, a mapping of columns, a structured array or a data frame."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    if names or isinstance(table, Mapping) or hasattr(table, "columns"):
        header = list(names or (table if isinstance(table, Mapping) else table.columns))
        columns = [values.listed(f"the column {shown(name)}", _as_list(table[name])) for name in header]
        if len(set(map(len, columns))) > 1:
            raise InputError("the columns must all have one length")
        if (index := getattr(table, "index", None)) is not None and getattr(index, "name", None) not in (None, *header):
            header, columns = [index.name, *header], [list(index), *columns]
        records: Sequence[Sequence[Any]] = list(zip(*columns, strict=True))
    else:
        mappings = [values.record(record) for record in values.listed("the table", table)]
        header = list(dict.fromkeys(chain.from_iterable(mappings)))
        records = [[record.get(name) for name in header] for record in mappings]
    rows = [(f"row {number}", list(map(_plain, record))) for number, record in enumerate(records)]
    return Grid(("the header", header), lambda: (row for row in rows if any(cell is not None for cell in row[1])))


def _as_list(column: Any) -> Any:
    return column.to_list() if hasattr(column, "to_list") else column


def _plain(cell: Any) -> Any:
    """Data frames mark an empty cell in several ways."""
    if isinstance(cell, str):
        return cell.strip() or None
    return None if str(cell) in ("nan", "<NA>", "NaT", "None") else cell.item() if hasattr(cell, "item") else cell


def parse(grid: Grid, name: str, start_time: str | None, time_unit: str | None) -> Draft:
    with located(grid.header[0]):
        fields, notes = _match_columns(grid.header[1])
    rows = list(islice(_padded(grid), MOST_SITES + 1))
    if not 0 < len(rows) <= MOST_SITES:
        raise InputError(f"the table must have 1 to {MOST_SITES} sites, but has {'more' if rows else 'none'}")
    number_cells = [cells[fields[field]] for _, cells in rows for field in _NUMBERS if field in fields]
    read_number, draft = NumberReader(number_cells, grid.delimiter), Draft({"name": name, "truck": {}, "sites": []})
    places: dict[str, str] = {}
    for place, cells in rows:
        with located(place):
            given = {field: cells[column] for field, column in fields.items() if cells[column] is not None}
            given |= {field: read_number(field, given[field]) for field in _NUMBERS if field in given}
            if given.pop("ready", 0):
                draft.unmodelled.setdefault("ready", place)
            texts = {
                heading: cell_text(cells[column]) for heading, column in notes.items() if cells[column] is not None
            }
            site = Site(**_site_fields(given, "kind" in fields, start_time, time_unit), notes=texts)
            if places.setdefault(site.id, place) != place:
                raise InputError(f"the id {shown(site.id)} is already used on {places[site.id]}")
        draft.data["sites"].append(site)
    if not any(site.kind == "depot" for site in draft.data["sites"]):
        raise InputError("no row is the depot: write 'depot' in a column named kind, or as that row's id")
    return draft


def _padded(grid: Grid) -> Iterator[Row]:
    width = max(position + 1 for position, cell in enumerate(grid.header[1] or [""]) if cell is not None)
    for place, cells in grid.rows():
        if extra := [cell for cell in cells[width:] if cell is not None]:
            raise InputError(f"{place}: {shown(extra[0])} is beyond the last column; is a {grid.delimiter!r} unquoted?")
        if grid.delimiter and len(cells) == 1 and str(cells[0]).startswith("#"):
            continue
        # Joined exports repeat their header.
        if cells[:width] != grid.header[1][:width]:
            yield place, cells + [None] * (width - len(cells))


def _match_columns(header: Sequence[Any]) -> tuple[dict[str, int], dict[str, int]]:
    """The position of each field's column, and of each other column by its heading."""
    keys = list(map(heading_key, header))
    ids = [keys.index(name) for name in _ID_NAMES if name in keys]
    if not ids:
        raise InputError("no column is named id")
    fields, notes = {"id": ids[0]}, dict[str, int]()
    for position, (heading, key) in enumerate(zip(header, keys, strict=True)):
        field = "id" if key == keys[ids[0]] else _FIELD_OF.get(key)
        first = fields.setdefault(field, position) if field else notes.setdefault(cell_text(heading), position)
        if first != position and heading is not None:
            raise InputError(f"the columns {shown(header[first])} and {shown(heading)} mean the same; rename one")
    notes = {heading: position for heading, position in notes.items() if header[position] is not None}
    if notes:
        named = ", ".join(shown(heading) + _hint(heading) for heading in notes)
        warn(f"these columns are only carried to the schedule: {named}")
    return fields, notes


def _hint(heading: str) -> str:
    close = get_close_matches(heading_key(heading), [name for name in _FIELD_OF if len(name) > 2], n=1, cutoff=0.75)
    return f" (did you mean {_FIELD_OF[close[0]]!r}?)" if close else ""


def _site_fields(given: dict[str, Any], has_kinds: bool, start_time: str | None, unit: str | None) -> dict[str, Any]:
    if "id" not in given:
        raise InputError("the id is empty")
    site = given | {"id": cell_text(given["id"])}
    if "kind" in given or (not has_kinds and site["id"].casefold() == "depot"):
        site["kind"] = cell_text(given.get("kind", "depot")).casefold()
    if "truck_only" in given:
        site["truck_only"] = _TRUTHS.get(cell_text(given["truck_only"]).casefold(), given["truck_only"])
    if isinstance(given.get("due"), datetime.date):
        raise InputError(f"due is {given['due']}, which has a date; give a time of day or a number")
    if "due" in given:
        site["due"] = clock.after_start("due", given["due"], start_time, unit)
    return site
