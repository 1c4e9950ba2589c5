"""The rows of a sheet that add others up."""

import re
from collections.abc import Mapping
from contextlib import suppress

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
    place = next((fields[name] for name in ("lat", "x", "coordinates") if name in fields), None)
    loads = [fields[name] for name in ("delivery", "pickup") if name in fields]
    totals = []
    for row, (_, cells) in enumerate(table.rows):
        texts = [folded(cell) for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]{2}", cell)]
        where = None if place is None else place.cells[row]
        is_unplaced = place is not None and (where is None or bool(_TOTAL.search(folded(str(where)))))
        is_bare = row == len(table.rows) - 1 and cells[0] is None and not texts and is_unplaced
        summed = loads if place is None or is_unplaced else [place]
        if (is_unplaced and any(map(_TOTAL.fullmatch, texts))) or (
            (is_bare or any(map(_TOTAL.search, texts))) and any(_is_sum(table, each, row) for each in summed)
        ):
            totals.append(row)
    return totals


def _is_sum(table: Table, column: Column, row: int) -> bool:
    read = NumberReader(column.cells, table.delimiter)
    with suppress(InputError):
        *numbers, last = (read(column.name, bare_number(cell)) for cell in column.cells[: row + 1])
        above = [number for number in numbers if isinstance(number, int | float) and number]
        return len(above) > 1 and isinstance(last, int | float) and abs(last - sum(above)) < _ROUNDING * abs(sum(above))
    return False
