"""A first fleet file for an order sheet: its columns as they were recognised, and vehicles to be changed."""

import statistics
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template

from bnp.instances import clock
from bnp.instances.errors import InputError, collecting, printable, shown, warn
from bnp.instances.formats.grids import Grid, cell_text
from bnp.instances.formats.headings import KILOGRAMS
from bnp.instances.formats.orders import moments, sheet
from bnp.instances.formats.orders.column import Column, toml_text
from bnp.instances.formats.orders.columns import Match
from bnp.instances.formats.orders.settings import Settings
from bnp.instances.instance import Site
from bnp.instances.reading import Reading

_USUAL_START = 8 * 3600
_DRONE_KILOGRAMS = 5
# The fields that a user may look for, each with the other columns that give it.
_WORTH_NAMING: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("lat", "lon"), ("x", "coordinates")),
    **dict.fromkeys(("delivery", "pickup", "service", "skip_cost"), ()),
    **dict.fromkeys(("ready", "due"), ("window",)),
    "truck_only": ("drone_ok",),
}


@dataclass(frozen=True)
class Starter:
    """The file's `text`, how the `columns` are read under it, and what it `lacks` that only its user knows."""

    text: str
    columns: Sequence[tuple[str, str]]
    lacks: str


def starter_for(grid: Grid) -> Starter:
    with warnings.catch_warnings(action="ignore"), collecting():
        table, found = sheet.matched(grid, Settings())
    settings = Settings(_start_time(found), "hours", has_times=True, needs_depot=False)
    try:
        draft = sheet.parse(grid, "", settings)
        sites, reading = draft.data["sites"], draft.reading
    except InputError as error:
        # The file is of use all the same, and may be where the fault is mended.
        warn(f"the sheet cannot be read yet: {error}")
        sites, reading = [], Reading(tuple(sheet.meanings(table, found)))
    depots = [site for site in sites if site.kind == "depot"]
    text = Template(files(__package__).joinpath("starter.toml").read_text("utf-8")).substitute(
        start_time=settings.start_time,
        distance="the unit of x and y" if "x" in found.fields else "km",
        load=reading.load_unit or "the sheet's unit",
        columns="\n".join(_column_lines(found)),
        depot="\n".join(_depot_lines(sites, depots)),
        kinds="\n".join(_kind_lines(depots)),
        drone_capacity=f"{_DRONE_KILOGRAMS / KILOGRAMS.get(reading.load_unit, 1):.4g}",
    )
    lacks = ["your depot, vehicles and costs" if sites and not depots else "your vehicles and costs"]
    if not found.fields.keys() & {"lat", "x", "coordinates"}:
        warn("no columns are lat and lon, or x and y, and bnp does not look up addresses")
        lacks.append("the columns that say where the sites are")
    return Starter(text, reading.columns, ", and ".join(lacks))


def _start_time(found: Match) -> str:
    """The usual start, or a whole hour that is one before the first due time."""
    cells = [cell for name in ("due", "window") if name in found.fields for cell in found.fields[name].filled]
    windows = [window for cell in cells if (window := moments.window_in(cell, "due")) and window[1]]
    dues = []
    for first, last in windows:
        assert last is not None
        seconds = clock.digits_as_clock(last.text) if moments.has_clock_shape(last.text) else None
        is_written = last.on_clock is not None or last.text.startswith("0")
        # A window such as 9-5 or 22:00-02:00 ends later than it seems to.
        if is_written and (seconds := last.on_clock or seconds) and seconds > ((first and first.on_clock) or 0):
            dues.append(seconds)
    first_due = min(dues, default=clock.DAY)
    return clock.short_text(_USUAL_START if first_due > _USUAL_START else max(0, first_due // 3600 - 1) * 3600)


def _column_lines(found: Match) -> Iterator[str]:
    names = [column.name for column in (*found.fields.values(), *found.rest)]

    def line(field: str, column: Column) -> str:
        # Naming it would refuse what a guess allows: a customer who orders twice, or two columns of one heading.
        is_repeated = field == "id" and len(set(map(cell_text, column.filled))) < len(column.filled)
        return "# " * (is_repeated or names.count(column.name) > 1) + f"{field} = {toml_text(column.name)}"

    yield from (line(*entry) for entry in sorted(found.fields.items(), key=lambda entry: entry[1].position))
    if found.rest:
        yield printable("# Carried to the drivers as notes: " + ", ".join(shown(each.name) for each in found.rest))
    for column in found.rest:
        if column.position in found.doubts:
            yield printable(f"# {shown(column.name)}: {found.doubts[column.position]}")
    if absent := [name for name in _WORTH_NAMING if not found.fields.keys() & {name, *_WORTH_NAMING[name]}]:
        yield f"# No column was found for: {', '.join(absent)}"


def _depot_lines(sites: Sequence[Site], depots: Sequence[Site]) -> Iterator[str]:
    names = ("x", "y") if any(site.x is not None for site in sites) else ("lat", "lon")
    placed = [site for site in sites if getattr(site, names[0]) is not None]
    if any(depot in placed for depot in depots):
        yield printable(f"# The sheet has its own depot, {shown(depots[0].id)}. For one that has none:")
    if not placed or any(depot in placed for depot in depots):
        yield from ("# [depot]", *(f"# {name} = 0.0" for name in names))
        return
    yield "[depot]  # The sheet has no row for it, so this is the middle of the orders."
    yield from (f"{name} = {statistics.median(getattr(site, name) for site in placed):.5f}" for name in names)
    yield "placeholder = true  # Delete this line once the place is right."
    yield '# address = ""'


def _kind_lines(depots: Sequence[Site]) -> Iterator[str]:
    if len(depots) < 2:
        yield from ("# [[trucks]]", '# name = "large"', "# capacity = 1500", "# drones = 0")
        return
    for depot in depots:
        yield from ("[[trucks]]", f"name = {toml_text(depot.id)}", f"depot = {toml_text(depot.id)}", "")
