"""Travel times from a file of their own: a square table, a from/to table, or the answer to an OSRM table request."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from bnp.instances import clock, values
from bnp.instances.errors import InputError, located, shown, warn
from bnp.instances.files import read_text
from bnp.instances.formats import grids, native, workbooks
from bnp.instances.formats.grids import Grid, NumberReader, cell_text, heading_key
from bnp.instances.formats.osrm.answers import saved_table
from bnp.instances.geometry import Array
from bnp.instances.instance import Site

_FROM = ("from", "fromid", "origin", "originid", "source", "fromlocationi")
_TO = ("to", "toid", "destination", "destinationid", "target", "tolocationj")
# The first of these that a table has is used.
_VALUE = ("time", "traveltime", "duration", "seconds", "minutes", "hours", "drivingtime", "drivetime", "distance")
_WORDS_OF_A_TITLE = {"time", "times", "travel", "drive", "driving", "duration", "durations", "in", "from", "to", "id"}
_CLOSED = (None, "-", "inf", "null", "closed")
# A factor this far from the one that converts the unit was hardly meant to replace it.
_ODD_FACTOR = 20


@dataclass(frozen=True)
class Times:
    """A matrix in which a closed leg is infinite. `unit` is one of time, "metres", any "distance", or unknown."""

    matrix: Array
    unit: str | None = None

    def converted(self, vehicle: str, unit: str | None, factor: float | None) -> Array:
        """In the instance's `unit`, or by the user's own `factor`."""
        if self.unit == "metres" and factor is None:
            advice = "ask for durations, or turn its metres into times with times_factor"
            raise InputError(f"times: the OSRM table has only distances; {advice}")
        if self.unit == "distance" and factor is None:
            warn(f"{vehicle}: the table has distances, which are taken as times; times_factor would convert them")
        elif self.unit in clock.UNIT_SECONDS and unit is not None:
            own, wanted = clock.UNIT_SECONDS[self.unit], clock.UNIT_SECONDS[unit]
            if factor is None:
                return self.matrix if own == wanted else self.matrix * own / wanted
            if not 1 / _ODD_FACTOR < factor * wanted / own < _ODD_FACTOR:
                advice = f"to stretch the times by {factor:g}, make it {factor * own / wanted:.6g}"
                warn(f"{vehicle}: times_factor is used in place of converting {self.unit} to {unit}; {advice}")
        elif self.unit is not None and factor is None:
            warn(f"{vehicle}: with no time_unit the times stay in {self.unit}, so all other times must be in that too")
        return self.matrix if factor is None else factor * self.matrix


def read_times(path: Path, sites: Sequence[Site], encoding: str | None, ignored: Collection[str] = ()) -> Times:
    """In the order of `sites`."""
    is_header = partial(_is_header, {clock.folded(site.id) for site in sites})
    if workbooks.is_excel(path):
        grid = workbooks.excel_grid(path, is_header)
    elif native.looks_like_json(text := read_text(path, encoding)) and not text.lstrip().startswith("["):
        matrix, name = saved_table(native.parse_json(text), sites, ignored)
        return Times(matrix, "seconds" if name == "durations" else "metres")
    else:
        grid = grids.text_grid(text, is_header)
    if grid is None:
        raise InputError("no row is a header: it must have the sites' ids, or the columns from, to and time")
    return _grid_times(grid, [site.id for site in sites])


def frame_times(frame: Any, sites: Sequence[Site]) -> Times:
    """From a data frame, which is square with ids as its labels, or has the columns from, to and time."""
    records = [list(map(grids.plain_cell, record)) for record in frame.itertuples(name=None)]
    rows = [(f"row {number}", record) for number, record in enumerate(records)]
    return _grid_times(Grid(("the header", [None, *frame.columns]), lambda: iter(rows)), [site.id for site in sites])


def _is_header(ids: set[str], cells: Sequence[Any]) -> int:
    named = sum(clock.folded(cell_text(cell)) in ids for cell in cells)
    return grids.SURE * (_leg_columns(cells) is not None or named >= min(2, len(ids)))


def _leg_columns(header: Sequence[Any]) -> list[int] | None:
    keys = list(map(heading_key, header[:100]))
    found = [next((keys.index(name) for name in names if name in keys), -1) for names in (_FROM, _TO, _VALUE)]
    if -1 not in found[:2] and (found[2] == -1 or keys[found[2]] == "distance"):
        found[2] = next((column for column, heading in enumerate(header[:100]) if _unit_in(heading)), found[2])
    return None if -1 in found else found


def _unit_in(title: object) -> str | None:
    """The unit of a title such as "Minutes" or "Travel time (s)". A lone "m" may be metres."""
    words = set(re.findall(r"[^\W_]+", clock.folded(str(title or "")))) - _WORDS_OF_A_TITLE
    unit = clock.UNIT_WORDS.get(words.pop()) if len(words) == 1 and words != {"m"} else None
    return unit if unit in clock.UNIT_SECONDS else None


def _grid_times(grid: Grid, ids: Sequence[str]) -> Times:
    """Sites that the instance lacks are passed over, so that one table can serve many days."""
    index, header = {name: position for position, name in enumerate(ids)}, grid.header[1]
    columns = _leg_columns(header)
    fill = partial(_fill_from_legs, columns) if columns else _fill_from_square
    cells = fill(grid, index, matrix := np.full((len(ids), len(ids)), np.nan))
    if np.isnan(matrix).any():
        labels = _labels(grid, columns)
        index |= _respelt(labels - index.keys(), index)
        cells = fill(grid, index, matrix)
        if np.isnan(matrix).any():
            raise InputError(_what_is_missing(matrix, ids, index, labels))
    if columns:
        unit = "distance" if heading_key(header[columns[2]]) == "distance" else _unit_in(header[columns[2]])
    else:
        titles = [cell for cell in (header[0], *grid.above[:1]) if cell_text(cell) not in index]
        unit = next(filter(None, map(_unit_in, titles)), None)
    return Times(matrix, "seconds" if cells.has_durations else unit)


def _labels(grid: Grid, columns: Sequence[int] | None) -> set[str]:
    """Every text that may be an id."""
    if columns:
        cells = [cells[column] for _, cells in grid.rows() for column in columns[:2] if column < len(cells)]
    else:
        cells = [*grid.header[1], *(cell for _, cells in grid.rows() for cell in cells if _is_word(cell))]
    return {cell_text(cell) for cell in cells if cell is not None}


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and bool(cell.strip("0123456789.,-"))


def _respelt(labels: Iterable[str], index: Mapping[str, int]) -> dict[str, int]:
    """The position of each label that is one id but for its case, or for how its letters are encoded."""
    counts = Counter(map(clock.folded, index))
    by_folding = {clock.folded(name): position for name, position in index.items() if counts[clock.folded(name)] == 1}
    return {label: by_folding[clock.folded(label)] for label in labels if clock.folded(label) in by_folding}


def _what_is_missing(matrix: Array, ids: Sequence[str], index: Mapping[str, int], labels: set[str]) -> str:
    origin, target = (ids[position] for position in divmod(int(np.isnan(matrix).argmax()), len(ids)))
    fault = f"no time is given from {shown(origin)} to {shown(target)}"
    others = sorted(labels - index.keys())
    for name in (target, origin):
        longer = [label for label in others if name in label and len(name) > 2]
        if close := longer or get_close_matches(name, others, 1):
            return f"{fault}; is the table's {shown(close[0])} meant to be {shown(name)}?"
    if absent := [name for name in (target, origin) if all(index.get(label) != index[name] for label in labels)]:
        return f"{fault}: the table does not have the id {shown(absent[0])}"
    if len(ids) > 2 and np.isnan(matrix[index[origin]]).sum() == len(ids) - 1:
        return f"{fault}: no row begins with {shown(origin)}"
    return f"{fault}; to close a leg, give it an empty time"


class _Cells:
    """Reads a table's times, which are all numbers, or all durations such as 0:12:30. Those become seconds."""

    def __init__(self, read_number: NumberReader) -> None:
        self._read_number = read_number
        self.has_durations = self.has_numbers = False

    def time(self, cell: object) -> float:
        if (cell.casefold() if isinstance(cell, str) else cell) in _CLOSED or cell == np.inf:
            return np.inf
        number, seconds = self._read_number("the time", cell), None
        if isinstance(number, str):
            # With one colon it could be minutes and seconds, or hours and minutes.
            seconds = clock.seconds_of_day(number) if number.count(":") == 2 else clock.span_seconds(number)
        elif isinstance(number, datetime.time | datetime.timedelta):
            seconds = clock.seconds_of_day(number)
        time = values.number("the time", number if seconds is None else seconds)
        self._note(is_duration=seconds is not None, is_number=seconds is None and time > 0)
        return time

    def row(self, cells: Sequence[Any], delimiter: str) -> list[float]:
        # The quick way is for a large table in which a point can only be a decimal mark.
        if delimiter == "," and None not in cells and not "".join(cells).strip("0123456789."):
            with suppress(ValueError):
                times = list(map(float, cells))
                self._note(is_duration=False, is_number=any(times))
                return times
        return list(map(self.time, cells))

    def _note(self, is_duration: bool, is_number: bool) -> None:
        self.has_durations |= is_duration
        self.has_numbers |= is_number
        if self.has_durations and self.has_numbers:
            raise InputError("the table has both plain numbers and durations; write all its times in one way")


def _fill_from_legs(columns: list[int], grid: Grid, index: Mapping[str, int], matrix: Array) -> _Cells:
    column = chain.from_iterable(cells[columns[2] :][:1] for _, cells in grid.rows())
    reader = _Cells(NumberReader(column, grid.delimiter))
    for place, cells in grid.rows():
        origin, target, cell = (cells[column] if column < len(cells) else None for column in columns)
        leg = index.get(cell_text(origin), -1), index.get(cell_text(target), -1)
        with located(place):
            if any(extra is not None for extra in cells[len(grid.header[1]) :]):
                raise InputError("it has more cells than the header")
            if -1 not in leg:
                time = reader.time(cell)
                if matrix[leg] != time and not math.isnan(matrix[leg]):
                    raise InputError(f"the leg from {shown(origin)} to {shown(target)} has another time above")
                matrix[leg] = time
    np.fill_diagonal(matrix, 0.0)
    return reader


def _fill_from_square(grid: Grid, index: Mapping[str, int], matrix: Array) -> _Cells:
    header = [cell_text(cell) for cell in grid.header[1]]
    # The rows' ids are in the first column that is no site's, and is not a margin.
    first_row = next((cells for _, cells in grid.rows()), [])
    filled = [column for column, cell in enumerate(first_row[: len(header)]) if cell is not None]
    labels = next((column for column in filled if header[column] not in index), 0)
    wanted = [column for column in range(len(header)) if header[column] in index and column != labels]
    targets = [index[header[column]] for column in wanted]
    if len(set(targets)) < len(targets):
        raise InputError(f"{grid.header[0]}: an id is in the header twice")
    body = chain.from_iterable(cells[:labels] + cells[labels + 1 :] for _, cells in grid.rows())
    reader, seen = _Cells(NumberReader(body, grid.delimiter)), set()
    for place, cells in grid.rows():
        if (origin := cell_text(cells[labels]) if labels < len(cells) else "") not in index:
            continue
        with located(place):
            is_ragged = grid.delimiter and len(cells) <= max(wanted, default=0)
            if index[origin] in seen or is_ragged or any(extra is not None for extra in cells[len(header) :]):
                fault = (
                    "is given twice"
                    if index[origin] in seen
                    else f"has {len(cells)} cells, and the header {len(header)}"
                )
                raise InputError(f"the row of {shown(origin)} {fault}")
            seen.add(index[origin])
            row = [cells[column] if column < len(cells) else None for column in wanted]
            matrix[index[origin], targets] = reader.row(row, grid.delimiter)
    np.fill_diagonal(matrix, 0.0)
    return reader
