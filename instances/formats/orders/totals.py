"""The rows of a sheet that add others up."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial

from bnp.instances import values
from bnp.instances.clock import folded
from bnp.instances.errors import InputError
from bnp.instances.formats.grids import NumberReader
from bnp.instances.formats.orders.column import Column
from bnp.instances.formats.orders.quantities import bare_number
from bnp.instances.formats.orders.table import Table

_TOTAL = re.compile(r"\b(grand |sub ?-?)?(totals?|sum|summe|gesamt|totaal|totale|合计|合計)\b( (weight|orders))? ?:?")
# A sum may be shown with fewer decimals than it has.
_ROUNDING = 1e-3


def total_rows(table: Table, fields: Mapping[str, Column]) -> list[int]:
    """A customer may be called Total, but then it has a place of its own, or a load that is no sum."""
    places = [fields[name] for name in ("lat", "lon", "x", "y", "coordinates") if name in fields]
    loads = [fields[name] for name in ("delivery", "pickup") if name in fields]
    sums = cache(partial(_sums, table.delimiter))
    totals = []
    for row, (_, cells) in enumerate(table.rows):
        texts = [folded(cell) for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]{2}", cell)]
        where = [column.cells[row] for column in places]
        is_unplaced = bool(where) and all(cell is None or _TOTAL.search(folded(str(cell))) for cell in where)
        is_bare = row == len(table.rows) - 1 and cells[0] is None and not texts and is_unplaced
        if not is_bare and not any(map(_TOTAL.search, texts)):
            continue
        if places and not is_unplaced:
            totals += [row] * all(row in sums(column) for column in places)
        elif (is_unplaced and any(map(_TOTAL.fullmatch, texts))) or any(row in sums(column) for column in loads):
            totals.append(row)
    return totals


def _sums(delimiter: str, column: Column) -> set[int]:
    """The rows whose number is the sum of two or more above it."""
    bare = list(map(bare_number, column.cells))
    read, rows, total, count = NumberReader(bare, delimiter), set(), 0.0, 0
    for row, cell in enumerate(bare):
        with suppress(InputError):
            number = values.number(column.name, read(column.name, cell), -values.LARGEST)
            if count > 1 and abs(number - total) < _ROUNDING * abs(total):
                rows.add(row)
            total, count = total + number, count + (number != 0)
    return rows
