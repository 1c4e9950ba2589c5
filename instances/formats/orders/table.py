"""The table proper: its header, which may take two rows, and the rows that are sites."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest
from typing import Any

from bnp.instances.clock import folded
from bnp.instances.errors import InputError, shown
from bnp.instances.formats.grids import SURE, Grid, Judge, Row, cell_text
from bnp.instances.formats.headings import ID_NAMES, Certainty, heading_of
from bnp.instances.formats.orders.settings import Settings
from bnp.instances.instance import MOST_SITES

_MOST_HEADINGS = 1000
_HAS_UNIT = ("x", "y", "lat", "lon", "delivery", "pickup", "service", "ready", "due", "window", "skip_cost")
_OTHER_UNITS = re.compile(r"[(\[]?(°|deg(rees)?|decimal( degrees)?|km|number|text|[$£€]|eur|usd|gbp)[)\]]?")


@dataclass(frozen=True)
class Table:
    """`headings` are as the sheet has them, and `wordings` add what the row above or below says of each column."""

    place: str
    headings: list[str | None]
    wordings: list[str]
    rows: list[Row]
    delimiter: str

    def cells(self, position: int) -> list[Any]:
        return [cells[position] for _, cells in self.rows]


def judge_for(settings: Settings) -> Judge:
    return partial(_header_score, {folded(name) for names in settings.columns.values() for name in names})


def _header_score(named: Collection[str], cells: Sequence[Any]) -> int:
    """It is surely the header if it says where the sites are. `named` are the fleet file's headings, folded."""
    texts = [cell for cell in cells[:_MOST_HEADINGS] if isinstance(cell, str)]
    fields = _fields(texts)
    own = sum(folded(text) in named for text in texts)
    if fields >= {"lat", "lon"} or fields >= {"x", "y"}:
        return SURE
    has_id = any(heading_of(text).id_rank() is not None or heading_of(text).key in ID_NAMES for text in texts)
    score = own + len(_fields([text for text in texts if folded(text) not in named])) + has_id
    return score if (own or fields) and score >= 2 else own + has_id > 1 or (own > 0 and len(texts) > 1)


def _fields(wordings: Sequence[Any]) -> set[str]:
    guesses = filter(None, (heading_of(wording).guess() for wording in wordings))
    return {field for field, certainty in guesses if certainty > Certainty.CELLS or field == "coordinates"}


def table_of(grid: Grid) -> Table:
    place, header = grid.header
    headings = [None if cell is None else cell_text(cell) for cell in header]
    wordings = [heading or "" for heading in headings]
    if _has_words_alone(grid.above) and sum(cell is not None for cell in grid.above) > 1:
        headings, wordings = _under_groups(grid.above, headings)
    below = next((cells for _, cells in grid.rows()), [])
    if goes_on := _has_words_alone(below) and _continues(headings, below):
        headings, wordings = _over_details(headings, below)
    width = max((position + 1 for position, heading in enumerate(headings) if heading is not None), default=0)
    repeats = [(row + [None] * width)[:width] for row in ([header, below] if goes_on else [header])]
    rows = list(islice(_padded(grid, width, repeats), MOST_SITES + 1))
    if not 0 < len(rows) <= MOST_SITES:
        raise InputError(f"the table must have 1 to {MOST_SITES} sites, but has {'more' if rows else 'none'}")
    return Table(place, headings[:width], wordings[:width], rows, grid.delimiter)


def _has_words_alone(cells: Sequence[Any]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not re.search(r"(?<!m)\d", cell)) for cell in cells)


def _spread(cells: Sequence[Any]) -> list[str]:
    """A group's name stands over its first column, and holds for those that follow."""
    names: list[str] = []
    for cell in cells:
        names.append(cell_text(cell) if cell is not None else names[-1] if names else "")
    return names


def _under_groups(above: Sequence[Any], own: Sequence[str | None]) -> tuple[list[str | None], list[str]]:
    """A group's name counts where the two rows together name a field, as "Pickup" over "kg" does."""
    groups = _spread([*above, *[None] * len(own)])
    headings = [heading or (above[position : position + 1] or [None])[0] for position, heading in enumerate(own)]
    wordings = [heading or "" for heading in headings]
    taken = [_fields([wording]) for wording in wordings]
    for position, heading in enumerate(own):
        joined = f"{groups[position]} {heading}"
        # A name may have been spread too far, so it does not overrule a heading that is clear alone.
        is_clear = taken[position] and taken.count(taken[position]) == 1 and heading_of(heading).key
        if heading and _fields([joined]) and not is_clear:
            headings[position] = wordings[position] = joined
    return headings, wordings


def _continues(headings: Sequence[str | None], below: Sequence[Any]) -> bool:
    """Whether the row below the header is one of units, or the header's second half."""
    for heading, cell in zip(headings, below, strict=False):
        if cell is not None and _fields([heading]) & {*_HAS_UNIT} and _is_unit(cell):
            return True
    return _fields(_over_details(headings, below)[1]) > _fields(headings) - {"window", "coordinates"} and any(
        heading is None and cell is not None for heading, cell in zip_longest(headings, below)
    )


def _is_unit(cell: str) -> bool:
    heading = heading_of(f"({cell})")
    is_known = (heading.time_unit or heading.load_unit or heading.pattern) and len(heading.ideas) <= 1
    return bool(is_known or _OTHER_UNITS.fullmatch(folded(cell)))


def _over_details(own: Sequence[str | None], below: Sequence[Any]) -> tuple[list[str | None], list[str]]:
    headings, wordings = list[str | None](), list[str]()
    padded = [*own, *[None] * (len(below) - len(own))]
    for position, (heading, group, cell) in enumerate(zip_longest(padded, _spread(padded), below)):
        is_grouped = heading is None or padded[position + 1 : position + 2] == [None]
        if cell is None or cell == heading or (heading and not is_grouped) or (heading and _is_unit(cell)):
            headings.append(heading)
            wordings.append(f"{heading} ({cell})" if heading and cell and _is_unit(cell) else heading or "")
        else:
            joined = f"{group} {cell}"
            headings.append(joined if heading_of(joined).guess() or not heading_of(cell).guess() else cell)
            wordings.append(headings[-1] or "")
    return headings, wordings


def _padded(grid: Grid, width: int, repeats: Sequence[list[Any]]) -> Iterator[Row]:
    """The rows but for comments and `repeats` of the header, which joined exports have."""
    for place, cells in grid.rows():
        if extra := [cell for cell in cells[width:] if cell is not None]:
            advice = f"is a {grid.delimiter!r} unquoted?" if grid.delimiter else "give its column a heading"
            raise InputError(f"{place}: {shown(extra[0])} is beyond the last column; {advice}")
        is_comment = grid.delimiter and len(cells) == 1 and str(cells[0]).startswith("#")
        if not is_comment and (padded := (cells + [None] * width)[:width]) not in repeats:
            yield place, padded
