"""The schedule as a table and as CSV, and the routes as a VRPLIB solution."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bnp.api.result import Result
from bnp.exports.drivers import kind_name
from bnp.exports.wording import clock_seconds, opening_times
from bnp.instances import clock
from bnp.instances.errors import InputError, inert
from bnp.instances.instance import Instance

Cell = str | float | None
_NUMBERS = ("arrive", "wait", "serve", "leave", "load", "lateness")
# The columns that a rule of the working day adds.
_DAY_COLUMNS = {"ready": ("ready", "due"), "skip_cost": ("skip cost", "skip reason"), "trucks": ("truck kind",)}


def schedule_rows(result: Result) -> list[list[Cell]]:
    """A header, a row for each visit and one for each skipped order, with the sites' notes at the end."""
    instance = result.instance
    day = [name for rule in instance.day_rules for name in _DAY_COLUMNS.get(rule, ())]
    clocks = [f"{name} at" for name in ("arrive", "leave") if instance.start_time]
    own = ["vehicle", "site", "action", *clocks, *_NUMBERS, *day]
    headings = list(dict.fromkeys(heading for site in instance.sites for heading in site.notes))
    rows: list[list[Cell]] = [[*own, *headings]]
    for record in _records(result):
        site = instance.sites[instance.index[record["site"]]]
        ready, due = opening_times(instance, site)
        record |= {"ready": _time(instance, ready), "due": _time(instance, due)}
        rows.append([*map(record.get, own), *map(site.notes.get, headings)])
    return rows


def _records(result: Result) -> Iterator[dict[str, Any]]:
    instance = result.instance
    for visit in result.schedule():
        numbers = {name: round(number, 9) + 0.0 for name in _NUMBERS if (number := getattr(visit, name)) is not None}
        times = {"arrive at": _time(instance, visit.arrive), "leave at": _time(instance, visit.leave)}
        names = {"vehicle": visit.vehicle, "site": visit.site, "action": visit.action}
        yield {**names, **numbers, **times, "truck kind": kind_name(result, visit.truck)}
    for name, reason in result.skipped.items():
        cost = instance.sites[instance.index[name]].skip_cost
        yield {"site": name, "action": "skip", "skip cost": cost, "skip reason": reason or None}


def _time(instance: Instance, time: float | None) -> Cell:
    """The time of day, where the instance has a start."""
    seconds = clock_seconds(instance, time)
    return time if seconds is None else clock.clock_text(seconds)


def schedule_csv(result: Result) -> bytes:
    """With a byte-order mark, by which Excel knows UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([list(map(inert, row)) for row in schedule_rows(result)])
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def vrplib_solution(result: Result) -> bytes:
    """Sites are their positions in the instance from 0, as in CVRPLIB's own solutions, and so are kinds of truck."""
    import vrplib

    instance, routes = result.instance, result.plan.routes if result.plan else ()
    if any(visit.drone is not None for visit in result.schedule()):
        raise InputError("a VRPLIB solution has trucks alone, and this plan has sorties; write it as .json or .csv")
    numbers = [[instance.index[stop] for stop in route.stops[1:-1]] for route in routes]
    more = {"Cost": f"{result.objective:.12g}"}
    if "trucks" in instance.day_rules:
        kinds = {kind.name: number for number, kind in enumerate(instance.kinds)}
        more["Kinds"] = " ".join(str(kinds[route.truck]) for route in routes)
        more["Depots"] = " ".join(str(instance.index[route.stops[0]]) for route in routes)
    if result.skipped:
        more["Skipped"] = " ".join(str(instance.index[name]) for name in result.skipped)
    with TemporaryDirectory() as folder:
        draft = Path(folder, "plan.sol")
        vrplib.write_solution(draft, numbers, more)
        return draft.read_bytes()
