"""Which column of an order sheet is which field: as the fleet file says, or else by its heading and its cells."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bnp.instances.clock import folded, span_seconds
from bnp.instances.errors import InputError, located, shown, unknown
from bnp.instances.formats.headings import Certainty, Heading, heading_of
from bnp.instances.formats.orders import kinds, moments, quantities
from bnp.instances.formats.orders.column import Column
from bnp.instances.formats.orders.settings import NOTE_ROLES, Settings
from bnp.instances.formats.orders.table import Table

_TIMES = ("ready", "due", "window")
_SAMPLE = 200  # of a column's cells, to tell what it holds
# Headings that are also in use for text, such as a level of service.
_TWO_FACED = ("service", "delivery", "deliver", "dropoff", "pickup", "collect", "collection", "x", "y", "long")


@dataclass
class Match:
    """The columns by field, and the rest. `doubts` has a word on each of the rest that may hold a rule."""

    fields: dict[str, Column]
    rest: list[Column]
    doubts: dict[int, str]


def match(table: Table, settings: Settings) -> Match:
    """The id is left among the rest, unless the fleet file names it."""
    columns = [
        Column(position, heading, heading_of(table.wordings[position]), table.cells(position))
        for position, heading in enumerate(table.headings)
        if heading is not None
    ]
    found = Match({}, columns, {})
    with located(table.place):
        free = _take_named(found, settings)
        _take_guessed(found, free, settings)
    found.rest = [column for column in columns if column not in found.fields.values()]
    for column in free:
        if column in found.rest and column.position not in found.doubts and (doubt := _doubt(column, found, settings)):
            found.doubts[column.position] = doubt
    return found


def _take_named(found: Match, settings: Settings) -> list[Column]:
    """Gives the columns that are still open to a guess."""
    free = list(found.rest)
    for field, headings in settings.columns.items():
        for heading in headings:
            same = [column for column in found.rest if column.name == heading] or [
                column for column in found.rest if folded(column.name) == folded(heading)
            ]
            if not same:
                raise InputError(f"columns.{field}: {unknown('heading', heading, (each.name for each in found.rest))}")
            if len(same) > 1:
                raise InputError(f"columns.{field}: {len(same)} columns have the heading {shown(heading)}; rename one")
            free = [column for column in free if column is not same[0]]
            same[0].is_named = True
            if field in NOTE_ROLES:
                same[0].note_as = same[0].name if same[0].heading.role() == field else field
            elif field != "notes":
                found.fields[field] = same[0]
    if "ready" in found.fields and found.fields["ready"] is found.fields.get("due"):
        found.fields["window"] = found.fields.pop("ready")
        del found.fields["due"]
    return free


def _take_guessed(found: Match, free: Sequence[Column], settings: Settings) -> None:
    candidates: dict[str, list[tuple[Certainty, Column]]] = {}
    for column in free:
        if guess := column.heading.guess():
            field, certainty = _by_cells(column, *guess)
            if field and field not in settings.columns:
                candidates.setdefault(field, []).append((certainty, column))
    _drop_needless(candidates, found, settings)
    for field, entries in candidates.items():
        most = max(certainty for certainty, _ in entries)
        best = [column for certainty, column in entries if certainty == most]
        if len(best) > 1 and most < Certainty.NAME:
            best = [column for column in best if column.filled] or best[:1]
        if len(best) == 1:
            found.fields[field] = best[0]
        elif most > Certainty.CELLS and field != "kind":
            pair = f"the columns {shown(best[0].name)} and {shown(best[1].name)} mean the same"
            raise InputError(f"{pair}; rename one, or say in the fleet file which is meant: {best[0].naming(field)}")
        elif field == "kind":
            found.fields[field] = max(best, key=kinds.known_share)


def _drop_needless(candidates: dict[str, list[tuple[Certainty, Column]]], found: Match, settings: Settings) -> None:
    """Leave out each guess at what surer columns give already."""

    def certainty_of(field: str) -> int:
        if field in found.fields:
            return Certainty.NAME + 1  # the fleet file names it, which beats every guess
        return max((each for each, _ in candidates.get(field, ())), default=0)

    for field, rival in (("lat", "x"), ("lon", "y"), ("x", "lat"), ("y", "lon"), ("drone_ok", "truck_only")):
        if certainty_of(field) < certainty_of(rival):
            candidates.pop(field, None)
    if "coordinates" in found.fields:
        for field in ("lat", "lon", "x", "y"):
            candidates.pop(field, None)
    if certainty_of("lat") or certainty_of("x") or "lat" in settings.columns:
        candidates.pop("coordinates", None)
    if "truck_only" in settings.columns:
        candidates.pop("drone_ok", None)
    if {"ready", "due"} <= settings.columns.keys():
        candidates.pop("window", None)
    for field in ("ready", "due"):
        if certainty_of(field) == Certainty.CELLS < certainty_of("window"):
            del candidates[field]


def _by_cells(column: Column, field: str, certainty: Certainty) -> tuple[str | None, Certainty]:
    """The field that the heading suggests, another that the cells show, or None if the column is a note."""
    cells, heading = column.filled, column.heading
    if field == "kind":
        return field if kinds.known_share(column) or (certainty == Certainty.NAME and not cells) else None, certainty
    if field == "coordinates":
        is_place = certainty > Certainty.CELLS or _mostly(cells, quantities.is_pair)
        return field if is_place else None, certainty
    if field in ("truck_only", "drone_ok"):
        return field, certainty
    if field in _TIMES and cells and all(map(moments.is_date, cells)):
        return None, certainty
    if certainty == Certainty.CELLS:
        return _time_by_cells(cells, heading, field), certainty
    if field in ("delivery", "pickup") and heading.key in _TWO_FACED and _mostly(cells, moments.is_on_the_clock):
        return "window" if _mostly(cells, moments.is_window) else "due", Certainty.CELLS
    may_be_text = certainty == Certainty.WORDS or heading.key in _TWO_FACED
    if may_be_text and cells and not any(_has_value(cell) for cell in cells):
        return None, certainty
    if field in ("delivery", "pickup") and cells and all(map(moments.is_date, cells)):
        return None, certainty
    return field, certainty if cells or certainty == Certainty.NAME else Certainty.CELLS


def _time_by_cells(cells: Sequence[Any], heading: Heading, field: str) -> str | None:
    if _mostly(cells, moments.is_window):
        return "window"
    if field == "window":
        return None
    if heading.ideas >= {"deliver", "time"} and (
        heading.time_unit in ("minutes", "seconds") or _mostly(cells, lambda cell: span_seconds(str(cell)) is not None)
    ):
        return None if _mostly(cells, moments.is_on_the_clock) else "service"
    return field if _mostly(cells, moments.looks_like_clock) else None


def _mostly(cells: Sequence[Any], test: Callable[[Any], bool]) -> bool:
    sample = cells[:: 1 + len(cells) // _SAMPLE]
    return 2 * sum(map(test, sample)) > len(sample)


def _has_value(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(re.search(r"\d", cell)) or moments.is_on_the_clock(cell)
    return not isinstance(cell, bool)


def _doubt(column: Column, found: Match, settings: Settings) -> str | None:
    """What the author should know of a column that is read as a note."""
    cells, guess = column.filled, column.heading.guess()
    if not cells:
        return None
    if all(map(moments.is_date, cells)):
        days = {cell.date() if isinstance(cell, datetime.datetime) else cell for cell in cells}
        return f"it has {len(days)} dates, but all rows are planned for one day" if len(days) > 1 else None
    if guess and guess[0] == "kind":
        return None
    field = guess[0] if guess and guess[1] > Certainty.CELLS else column.heading.near_miss()
    if (
        field not in _TIMES
        and field != "service"
        and _mostly(cells, moments.looks_like_clock if guess else moments.is_on_the_clock)
    ):
        field = "window" if _mostly(cells, moments.is_window) else "due"
    elif field is None and guess and guess[0] in _TIMES:
        field = "due" if guess[0] == "window" else guess[0]
    if field is None or (field in settings.columns and not settings.columns[field]):
        return None
    if field in found.fields:
        return f"{field} is read from {shown(found.fields[field].name)}"
    if not any(map(_has_value, cells)) and field not in ("truck_only", "drone_ok"):
        return f"it holds text such as {shown(cells[0])}, and no {field}" if guess else None
    return f"did you mean {field!r}? Then add {column.naming(field)} to the fleet file"
