"""An order sheet: a row for each site, read as its author meant it, or with a word on what could not be told."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bnp.instances.errors import InputError, first_few, located, shown, warn
from bnp.instances.formats.draft import IGNORABLE, Draft
from bnp.instances.formats.grids import Grid, NumberReader, cell_text
from bnp.instances.formats.orders import columns, kinds, quantities
from bnp.instances.formats.orders.column import Column
from bnp.instances.formats.orders.columns import Match
from bnp.instances.formats.orders.quantities import Cells
from bnp.instances.formats.orders.settings import Settings
from bnp.instances.formats.orders.table import Table, table_of
from bnp.instances.formats.orders.totals import total_rows
from bnp.instances.formats.orders.windows import read_windows
from bnp.instances.instance import Site
from bnp.instances.reading import Reading

_PLACES = ("x", "y", "lat", "lon")
_NUMBERS = (*_PLACES, "delivery", "pickup", "service", "ready", "due", "skip_cost")
_MEANINGS = {"window": "ready and due", "coordinates": "the place", "drone_ok": "truck_only"}
_ROLES = {"name": "the name", "address": "the address", "town": "the address", "phone": "the phone number"}


def parse(grid: Grid, name: str, settings: Settings) -> Draft:
    table, found = matched(grid, settings)
    places = [place for place, _ in table.rows]
    stated = kinds.stated_kinds(found.fields.get("kind"), places)
    if "kind" in found.fields:
        kinds.warn_of_others(found.fields["kind"], stated)
    names = [column for column in found.rest if column.heading.role() == "name"]
    site_kinds = kinds.with_depots(stated, found.fields.get("id"), names, settings)
    ids = kinds.site_ids(found.fields.get("id"), site_kinds, places)
    draft = Draft({"name": name, "truck": {}, "sites": []})
    draft.assumptions += [f"the orders are on the sheet {shown(grid.sheet)}"] * bool(grid.sheet)
    rows, load_unit = _values(table, found.fields, settings)
    if "pickup" in site_kinds and "pickup" not in found.fields and "delivery" in found.fields:
        _move_pickups(found.fields, rows, site_kinds)
    if "ready" in settings.ignored and [row for row in rows if row.pop("ready", 0)]:
        draft.assumptions.append(f"ignored: {IGNORABLE['ready']}")
    for name, kind, row in zip(ids, site_kinds, rows, strict=True):
        if kind == "depot":
            _take_hours(draft, name, row, settings)
    notes = _note_columns(found)
    for number, (place, given) in enumerate(zip(places, rows, strict=True)):
        kind = "customer" if site_kinds[number] == "pickup" else site_kinds[number]
        texts = {key: cell_text(each.cells[number]) for key, each in notes.items() if each.cells[number] is not None}
        if kind == "customer":
            given = {**settings.customer, **given}
        with located(place):
            draft.data["sites"].append(_site(ids[number], kind, given, texts, found.fields))
    if settings.needs_depot:
        draft.data["sites"] = _with_fleets_depots(draft.data["sites"], settings.depots)
    _check_places(draft.data["sites"], dict(zip(ids, places, strict=True)), found.fields, settings)
    _warn_of_notes(found)
    draft.reading = Reading(tuple(meanings(table, found)), load_unit=load_unit or "")
    return draft


def matched(grid: Grid, settings: Settings) -> tuple[Table, Match]:
    """The table without its totals, and its columns by their fields."""
    table = table_of(grid)
    found = columns.match(table, settings)
    if totals := total_rows(table, found.fields):
        warn(f"these rows are totals, and are left out: {first_few([table.rows[row][0] for row in totals])}")
        table = replace(table, rows=[row for number, row in enumerate(table.rows) if number not in totals])
        found = columns.match(table, settings)
    if "id" not in settings.columns:
        stated = kinds.stated_kinds(found.fields.get("kind"), [place for place, _ in table.rows])
        with located(table.place):
            ids = kinds.id_column([column for column in found.rest if not column.is_named], stated)
        if ids:
            found.fields["id"] = ids
            found.rest.remove(ids)
    return table, found


def _values(table: Table, fields: Mapping[str, Column], settings: Settings) -> tuple[list[dict[str, Any]], str | None]:
    """The site fields of each row, where its cells give them, and the unit of the loads."""
    numbers = [quantities.bare_number(cell) for name in _NUMBERS if name in fields for cell in fields[name].filled]
    reader = Cells([place for place, _ in table.rows], NumberReader(numbers, table.delimiter), settings.time_unit)
    times = {name: fields[name] for name in ("ready", "due", "window") if name in fields}
    _check_time_units([*times.values(), *[fields[name] for name in ("service",) if name in fields]], settings)
    by_field: dict[str, Sequence[Any]] = {}
    by_field |= {name: quantities.coordinates(reader, fields[name], name) for name in _PLACES if name in fields}
    unit = None
    for name in ("delivery", "pickup"):
        if name in fields:
            by_field[name], unit = quantities.loads(reader, fields[name], unit)
    for name, field, read in (
        ("service", "service", quantities.durations),
        ("skip_cost", "skip_cost", quantities.costs),
        ("drone_ok", "truck_only", quantities.opposite_flags),
        ("truck_only", "truck_only", quantities.flags),
    ):
        if name in fields:
            by_field[field] = read(reader, fields[name])
    rows: list[dict[str, Any]] = read_windows(reader, times, settings.start_time)
    pairs = quantities.pairs(reader, fields["coordinates"]) if "coordinates" in fields else [None] * len(rows)
    for number, row in enumerate(rows):
        row |= {name: cells[number] for name, cells in by_field.items() if cells[number] is not None}
        row |= pairs[number] or {}
        for side in ("ready", "due"):
            if side in settings.columns and not settings.columns[side]:
                row.pop(side, None)
    return rows, unit


def _check_time_units(timed: Sequence[Column], settings: Settings) -> None:
    units = {column.heading.time_unit: column.name for column in timed if column.heading.time_unit}
    if len(units) > 1 and settings.time_unit is None:
        listed = " and ".join(f"{shown(name)} is in {unit}" for unit, name in units.items())
        raise InputError(f"{listed}; set time_unit in the fleet file, so that they can be converted")


def _move_pickups(fields: Mapping[str, Column], rows: Sequence[dict[str, Any]], site_kinds: Sequence[str]) -> None:
    """One column of loads serves both ways, if another says which rows are collections."""
    load = fields["delivery"]
    if "deliver" not in load.heading.ideas:
        load.manner = ", ".join(filter(None, [load.manner, f"but pickup where {shown(fields['kind'].name)} says so"]))
        for row, kind in zip(rows, site_kinds, strict=True):
            if kind == "pickup" and "delivery" in row:
                row["pickup"], row["delivery"] = row["delivery"], 0.0


def _take_hours(draft: Draft, depot: str, row: dict[str, Any], settings: Settings) -> None:
    opens, closes = row.pop("ready", 0.0), row.pop("due", None)
    if closes is not None and "depot-due" in settings.ignored:
        closes = None
        draft.assumptions.append(f"ignored: {IGNORABLE['depot-due']}")
    if opens or closes is not None:
        draft.hours[depot] = opens, closes
        draft.assumptions.append(f"the times of the depot {shown(depot)} limit when its trucks start and end")


def _note_columns(found: Match) -> dict[str, Column]:
    kind = found.fields.get("kind")
    notes: dict[str, Column] = {}
    for column in sorted(found.rest + ([kind] if kind and kinds.says_more(kind) else []), key=lambda c: c.position):
        key = column.note_as or column.name
        notes[f"{key} ({column.position + 1})" if key in notes else key] = column
    return notes


def _site(name: str, kind: str, given: dict[str, Any], notes: dict[str, str], fields: Mapping[str, Column]) -> Site:
    if kind != "customer" and "drone_ok" in fields:
        given.pop("truck_only", None)
    try:
        return Site(name, kind, **given, notes=notes)
    except InputError as error:
        # The site speaks of its fields, and the author knows headings.
        headings = {field: column.name for field, column in fields.items() if field in (*_NUMBERS, "truck_only")}
        raise InputError(re.sub(r"\w+", lambda word: headings.get(word[0], word[0]), str(error))) from None


def _with_fleets_depots(sites: list[Site], depots: Sequence[Site]) -> list[Site]:
    """The sheet's own depot wins, but takes its place from the fleet file if it has none."""
    own = [site for site in sites if site.kind == "depot"]
    if not own and not depots:
        ways = "add [depot] with its lat and lon to the fleet file, or write 'depot' as a row's id or under kind"
        raise InputError(f"no row is the depot: {ways}")
    added = []
    for depot in depots:
        is_the_one = len(own) == len(depots) == 1 and depot.id == "depot"
        same = own[0] if is_the_one else next((site for site in sites if site.id == depot.id), None)
        place = {name: getattr(depot, name) for name in _PLACES}
        if same is None:
            added.append(depot)
        elif same.kind != "depot":
            raise InputError(f"a {same.kind} has the id {shown(depot.id)}; give the fleet file's depot another id")
        elif same.x is None and same.lat is None:
            sites[sites.index(same)] = replace(same, **place)
        elif replace(same, **place) != same:
            warn(f"the depot {shown(same.id)} is where the sheet's row says, and not where [depot] does")
    return added + sites


def _check_places(
    sites: Sequence[Site], places: Mapping[str, str], fields: Mapping[str, Column], settings: Settings
) -> None:
    unplaced = [site for site in sites if site.x is None and site.lat is None]
    if not unplaced or settings.has_times:
        return
    headings = [fields[name].name for name in (*_PLACES, "coordinates") if name in fields]
    if not headings:
        ways = 'name them in the fleet file, as in [columns] lat = "North", or give the trucks\' times'
        raise InputError(f"no columns are lat and lon, or x and y, and bnp does not look up addresses; {ways}")
    more = f" (and so do {len(unplaced) - 1} more rows)" * (len(unplaced) > 1)
    place = places.get(unplaced[0].id, "[depot]")
    raise InputError(f"{place}: {shown(unplaced[0].id)} needs its {' and '.join(headings)}{more}")


def _warn_of_notes(found: Match) -> None:
    """Names, addresses and remarks are notes as a matter of course. Anything else may be a rule that is not kept."""

    def is_plain(column: Column) -> bool:
        is_known = column.heading.role() or column.heading.id_rank() is not None or "type" in column.heading.ideas
        return (
            bool(column.is_named or is_known or "date" in column.heading.ideas) and column.position not in found.doubts
        )

    if not all(map(is_plain, found.rest)):
        doubts = {position: f" ({doubt})" for position, doubt in found.doubts.items()}
        named = ", ".join(shown(each.name) + doubts.get(each.position, "") for each in found.rest if not each.is_named)
        warn(f"these columns are only carried to the schedule: {named}")


def meanings(table: Table, found: Match) -> list[tuple[str, str]]:
    """Each heading, and what its column is read as."""
    told: dict[int, list[str]] = {}
    for field, column in found.fields.items():
        told.setdefault(column.position, []).extend(filter(None, [_MEANINGS.get(field, field), column.manner]))
    for column in _note_columns(found).values():
        role = _ROLES.get(column.note_as if column.note_as in _ROLES else column.heading.role() or "")
        told.setdefault(column.position, []).append("a note" + f": {role}" * bool(role))
    for position, heading in enumerate(table.headings):
        if heading is None and any(cell is not None for cell in table.cells(position)):
            told[position] = ["not read, since it has no heading"]
    lines = [(table.headings[each] or f"column {each + 1}", ", ".join(told[each])) for each in sorted(told)]
    return lines + [("the rows' numbers", "id")] * ("id" not in found.fields)
