"""What each row of an order sheet is: a depot, a station or a customer, and under which id."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

from bnp.instances.clock import folded
from bnp.instances.errors import InputError, first_few, located, shown, unknown, warn
from bnp.instances.formats.grids import cell_text
from bnp.instances.formats.headings import ID_NAMES, NAME_RANK
from bnp.instances.formats.orders.column import Column
from bnp.instances.formats.orders.settings import Settings
from bnp.instances.instance import KINDS

# "pickup" is a customer whose load is taken away.
_KIND_OF = {kind: kind for kind in KINDS} | {
    word: kind
    for kind, words in {
        "depot": "dépôt, warehouse, lager",
        "station": "hub, drone station, docking station",
        "customer": "client, order, stop, delivery, deliver, drop, drop off, dropoff, lieferung",
        "pickup": "pickup, pick up, collection, collect, return, abholung",
    }.items()
    for word in words.split(", ")
}


def _word(cell: object) -> str:
    return folded(re.sub(r"[-_.]", " ", cell_text(cell)))


def _is_misspelt(cell: object) -> bool:
    word = _word(cell)
    alike = [kind for kind in ("depot", "station") if abs(len(kind) - len(word)) <= 1]
    return word not in _KIND_OF and bool(get_close_matches(word, alike, cutoff=0.8))


def known_share(column: Column) -> float:
    """The share of its cells that name a kind of site."""
    return sum(_word(cell) in _KIND_OF or _is_misspelt(cell) for cell in column.filled) / max(1, len(column.filled))


def stated_kinds(column: Column | None, places: Sequence[str]) -> list[str | None]:
    """Each row's kind, where its cell names one. Any other text, such as "Pallet", is a note on a customer."""
    if column is None:
        return [None] * len(places)
    for place, cell in zip(places, column.cells, strict=True):
        if cell is not None and _is_misspelt(cell):
            with located(place):
                raise unknown(column.name, cell, KINDS)
    return [None if cell is None else _KIND_OF.get(_word(cell)) for cell in column.cells]


def warn_of_others(column: Column, stated: Sequence[str | None]) -> None:
    """Unless every customer has such a label, one like "Locker" may have been meant as another kind of site."""
    others = [cell for cell, kind in zip(column.cells, stated, strict=True) if cell is not None and kind is None]
    if others and len(others) < sum(kind not in ("depot", "station") for kind in stated):
        named = first_few(list(dict.fromkeys(map(shown, others))))
        warn(f"{column.name}: the rows with {named} are read as customers; the other kinds are depot and station")


def says_more(column: Column) -> bool:
    """Whether a column of kinds also has text that is worth a note."""
    return any(_word(cell) not in KINDS for cell in column.filled)


def id_column(columns: Sequence[Column], stated: Sequence[str | None]) -> Column | None:
    """An order's number is a better id than its customer's name, but a sheet keeps ids that leave no doubt."""
    usual = [column for name in ID_NAMES for column in columns if column.heading.key == name]
    if usual:
        twins = [column for column in usual if column.heading.key == usual[0].heading.key]
        has_depot = "depot" in stated or any(_word(cell) == "depot" for cell in usual[0].filled)
        if usual[0].heading.key == "id" and len(twins) > 1:
            raise InputError(f"the columns {shown(twins[0].name)} and {shown(twins[1].name)} mean the same; rename one")
        if usual[0].heading.key == "id" or (has_depot and _distinct(usual[0]) == len(stated)):
            return usual[0]
    ranked = sorted((column for column in columns if column.heading.id_rank() is not None), key=_rank)
    # A depot seldom has an order number.
    whole = [column for column in ranked if _distinct(column) == len(column.filled) >= max(1, len(stated) // 2)]
    return next(iter(whole or [column for column in ranked if column.filled] or usual), None)


def _rank(column: Column) -> int:
    return column.heading.id_rank() or 0


def _distinct(column: Column) -> int:
    return len(set(map(cell_text, column.filled)))


def with_depots(
    stated: Sequence[str | None], ids: Column | None, names: Sequence[Column], settings: Settings
) -> list[str]:
    """Each row's kind. Where none is stated to be a depot, a row's id or name may say so."""
    texts = [None if cell is None else cell_text(cell) for cell in ids.cells] if ids else [None] * len(stated)
    kinds = [kind or ("depot" if text in settings.homes else None) for kind, text in zip(stated, texts, strict=True)]
    searches = [(ids, "depot")] if ids else []
    if not settings.depots:
        searches += [(column, r"(depot|warehouse)\b.*|.*\bdepot") for column in (ids, *names) if column]
    for column, pattern in searches:
        if "depot" in kinds:
            break
        rows = [row for row, cell in enumerate(column.cells) if not kinds[row] and re.fullmatch(pattern, _word(cell))]
        for row in rows:
            kinds[row] = "depot"
            if _word(column.cells[row]) != "depot":
                warn(f"{shown(column.cells[row])} is taken as a depot by its name; if it is none, add [depot]")
    return [kind or "customer" for kind in kinds]


def site_ids(column: Column | None, kinds: Sequence[str], places: Sequence[str]) -> list[str]:
    """With no column, a site goes by the number of its row. A name that comes again gets a count."""
    may_repeat = column is not None and not column.is_named and _rank(column) >= NAME_RANK
    first_seen, counts = dict[str, str](), Counter[str]()
    for row, (place, kind) in enumerate(zip(places, kinds, strict=True)):
        cell = None if column is None else column.cells[row]
        if cell is None and column and kind in ("customer", "pickup"):
            raise InputError(f"{place}: the {column.name} is empty")
        is_only_depot = kind == "depot" and kinds.count("depot") == 1
        text = cell_text(cell) if cell is not None else "depot" if is_only_depot else place.split()[-1]
        counts[text] += 1
        if may_repeat and column and counts[text] > 1:
            if counts[text] == 2:
                warn(f"{place}: {column.name} {shown(text)} is also on {first_seen[text]}; each row is an order")
            text = f"{text} ({counts[text]})"
        if first_seen.setdefault(text, place) != place:
            name, advice = column.name if column else "id", 'if both are orders, [columns] id = "" numbers the rows'
            raise InputError(f"{place}: the {name} {shown(text)} is already used on {first_seen[text]}; {advice}")
    return list(first_seen)
