"""Travel times from a file of their own: a square table, a from/to table, or the answer to an OSRM table request."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown
from bnp.instances.files import read_text
from bnp.instances.formats import grids
from bnp.instances.formats.grids import Grid, NumberReader, cell_text, heading_key
from bnp.instances.formats.native import parse_json
from bnp.instances.geometry import Array

_FROM = ("from", "fromid", "origin", "originid", "source", "fromlocationi")
_TO = ("to", "toid", "destination", "destinationid", "target", "tolocationj")
# The first of these that a table has is used.
_VALUE = ("time", "traveltime", "duration", "seconds", "minutes", "hours", "distance")
_CLOSED = (None, "-", "inf", "null", "closed")


def read_times(path: Path, ids: Sequence[str], encoding: str | None) -> Array:
    """A matrix in the order of `ids`, in which a closed leg is infinite."""
    is_header = partial(_is_header, {name.casefold() for name in ids})
    if grids.is_excel(path):
        grid = grids.excel_grid(path, is_header)
    elif (text := read_text(path, encoding)).lstrip().startswith("{"):
        return _from_osrm(parse_json(text), len(ids))
    else:
        grid = grids.text_grid(text, is_header)
    if grid is None:
        raise InputError("no row is a header: it must have the sites' ids, or the columns from, to and time")
    return grid_times(grid, ids)


def frame_times(frame: Any, ids: Sequence[str]) -> Array:
    """From a data frame, which is square with ids as its labels, or has the columns from, to and time."""
    records = [[None if cell != cell else cell for cell in record] for record in frame.itertuples(name=None)]
    rows = [(f"row {number}", record) for number, record in enumerate(records)]
    return grid_times(Grid(("the header", [None, *frame.columns]), lambda: iter(rows)), ids)


def _is_header(ids: set[str], cells: Sequence[Any]) -> bool:
    return _leg_columns(cells) is not None or sum(cell_text(cell).casefold() in ids for cell in cells) >= min(
        2, len(ids)
    )


def _leg_columns(header: Sequence[Any]) -> list[int] | None:
    keys = list(map(heading_key, header[:100]))
    found = [next((keys.index(name) for name in names if name in keys), -1) for names in (_FROM, _TO, _VALUE)]
    return None if -1 in found else found


def grid_times(grid: Grid, ids: Sequence[str]) -> Array:
    """Sites that the instance lacks are passed over, so that one table can serve many days."""
    index, matrix = {name: position for position, name in enumerate(ids)}, np.full((len(ids), len(ids)), np.nan)
    if columns := _leg_columns(grid.header[1]):
        _fill_from_legs(grid, columns, index, matrix)
    else:
        _fill_from_square(grid, index, matrix)
    np.fill_diagonal(matrix, 0.0)
    if np.isnan(matrix).any():
        origin, target = (shown(ids[position]) for position in divmod(int(np.isnan(matrix).argmax()), len(ids)))
        raise InputError(f"no time is given from {origin} to {target}; to close a leg, give it an empty time")
    return matrix


def _time(read_number: NumberReader, cell: object) -> float:
    is_closed = (cell.casefold() if isinstance(cell, str) else cell) in _CLOSED or cell == np.inf
    return np.inf if is_closed else values.number("the time", read_number("the time", cell))


def _fill_from_legs(grid: Grid, columns: list[int], index: Mapping[str, int], matrix: Array) -> None:
    read_number = NumberReader(chain.from_iterable(cells[columns[2] :][:1] for _, cells in grid.rows()), grid.delimiter)
    for place, cells in grid.rows():
        origin, target, cell = (cells[column] if column < len(cells) else None for column in columns)
        leg = index.get(cell_text(origin), -1), index.get(cell_text(target), -1)
        with located(place):
            if any(extra is not None for extra in cells[len(grid.header[1]) :]):
                raise InputError("it has more cells than the header")
            if -1 not in leg:
                time = _time(read_number, cell)
                if matrix[leg] == matrix[leg] != time:
                    raise InputError(f"the leg from {shown(origin)} to {shown(target)} has another time above")
                matrix[leg] = time


def _fill_from_square(grid: Grid, index: Mapping[str, int], matrix: Array) -> None:
    header = [cell_text(cell) for cell in grid.header[1]]
    # A header is often put in capitals.
    folded = Counter(name.casefold() for name in index)
    spelling = {name.casefold(): name for name in index if folded[name.casefold()] == 1}
    header = [name if name in index else spelling.get(name.casefold(), name) for name in header]
    # The rows' ids are in the first column, unless that is a site's.
    labels = next((column for column, name in enumerate(header) if name not in index), 0)
    wanted = [column for column in range(len(header)) if header[column] in index and column != labels]
    targets = [index[header[column]] for column in wanted]
    if len(set(targets)) < len(targets):
        raise InputError(f"{grid.header[0]}: an id is in the header twice")
    read_number, seen = (
        NumberReader(
            chain.from_iterable(cells[:labels] + cells[labels + 1 :] for _, cells in grid.rows()), grid.delimiter
        ),
        set(),
    )
    for place, cells in grid.rows():
        if (origin := cell_text(cells[labels]) if labels < len(cells) else "") not in index:
            continue
        with located(place):
            is_ragged = grid.delimiter and len(cells) <= max(wanted, default=0)
            if origin in seen or is_ragged or any(extra is not None for extra in cells[len(header) :]):
                fault = "is given twice" if origin in seen else f"has {len(cells)} cells, and the header {len(header)}"
                raise InputError(f"the row of {shown(origin)} {fault}")
            seen.add(origin)
            row = [cells[column] if column < len(cells) else None for column in wanted]
            matrix[index[origin], targets] = _plain_row(row, grid) or [_time(read_number, cell) for cell in row]


def _plain_row(row: Sequence[Any], grid: Grid) -> list[float] | None:
    """The quick way, for a large table in which a point can only be a decimal mark."""
    if grid.delimiter != "," or None in row or "".join(row).strip("0123456789."):
        return None
    try:
        return list(map(float, row))
    except ValueError:
        return None


def _from_osrm(answer: object, size: int) -> Array:
    given = values.record(answer)
    if given.get("code", "Ok") != "Ok":
        raise InputError(f"the OSRM request failed: {shown(given.get('message', given['code']))}")
    name = "distances" if "distances" in given and "durations" not in given else "durations"
    matrix = values.matrix(name, values.record(given, [name])[name])
    if len(matrix) != size:
        raise InputError(f"{name} has {len(matrix)} rows, but there are {size} sites; ask for them all, in their order")
    return matrix
