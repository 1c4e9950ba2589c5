"""Tables as people save them: CSV in any dialect, or in memory. A grid is a table's rows that are not empty."""

import csv
import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from bnp.instances import values
from bnp.instances.errors import InputError, shown

Row = tuple[str, list[Any]]  # its place, and its cells, in which None is empty
# How much a row looks like the header, from 0 for not at all up to `SURE`.
Judge = Callable[[Sequence[Any]], int]
SURE = 1_000_000
_ROWS_ABOVE_HEADER = 50
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN_SIGNS = str.maketrans("−–－．，\xa0\u202f\u2009’０１２３４５６７８９", "---.,   '0123456789")


@dataclass(frozen=True)
class Grid:
    """`rows` gives those below the header, and may be called again. `above` is the row over the header.

    `sheet` names the sheet, where a workbook has several.
    """

    header: Row
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    above: Sequence[Any] = ()
    sheet: str = ""


class Formatted(float):
    """A number whose `text` in a spreadsheet says more than its value, such as 08.20 or 10 min."""

    text: str


def heading_key(cell: object) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", unicodedata.normalize("NFKC", str(cell or "")[:200]).casefold())


def cell_text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def text_grid(text: str, judge: Judge) -> Grid | None:
    """The table under the row that is most like a header, with whichever delimiter gives that."""
    best, best_score = None, 0
    for delimiter in ",;\t|":
        with suppress(InputError):
            grid = under_header(partial(_csv_rows, text, delimiter), judge, delimiter)
            if grid and (score := judge(grid.header[1])) > best_score:
                best, best_score = grid, score
        if best_score == SURE:
            break
    return best


def under_header(rows: Callable[[], Iterator[Row]], judge: Judge, delimiter: str = "") -> Grid | None:
    seen: list[tuple[int, Row]] = []
    try:
        for row in islice(rows(), _ROWS_ABOVE_HEADER):
            seen.append((judge(row[1]), row))
            if seen[-1][0] == SURE:
                break
    except InputError:
        # Below a header, the fault is met again when the rows are read.
        if not any(score for score, _ in seen):
            raise
    if not any(score for score, _ in seen):
        return None
    best = max(range(len(seen)), key=lambda position: seen[position][0])
    return Grid(seen[best][1], lambda: islice(rows(), best + 1, None), delimiter, seen[best - 1][1][1] if best else ())


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader, first_line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False), 1
    try:
        for cells in reader:
            if sum(cell.count("\n") for cell in cells) > 20 or (
                cells and cells[-1].endswith("\n") and text.count('"') % 2
            ):
                raise InputError(f"line {first_line}: a quotation mark is never closed")
            trimmed = [cell.strip().strip("\u200b\ufeff") or None for cell in cells]
            # A table copied from a chat or a README comes with its fence.
            if any(trimmed) and not (len(cells) == 1 and cells[0].startswith("```")):
                yield f"line {first_line}", trimmed
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}") from None


def memory_grid(table: Any) -> Grid:
    """From records, a mapping of columns, a structured array or a data frame."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    if names or isinstance(table, Mapping) or hasattr(table, "columns"):
        header = list(names or (table if isinstance(table, Mapping) else table.columns))
        columns = [values.listed(f"the column {shown(name)}", _as_list(table[name])) for name in header]
        if len(set(map(len, columns))) > 1:
            raise InputError("the columns must all have one length")
        if (index := getattr(table, "index", None)) is not None and getattr(index, "name", None) not in (None, *header):
            header, columns = [index.name, *header], [list(index), *columns]
        records: Sequence[Sequence[Any]] = list(zip(*columns, strict=True))
    else:
        mappings = [values.record(record) for record in values.listed("the table", table)]
        header = list(dict.fromkeys(chain.from_iterable(mappings)))
        records = [[record.get(name) for name in header] for record in mappings]
    rows = [(f"row {number}", list(map(plain_cell, record))) for number, record in enumerate(records)]
    return Grid(("the header", header), lambda: (row for row in rows if any(cell is not None for cell in row[1])))


def _as_list(column: Any) -> Any:
    return column.to_list() if hasattr(column, "to_list") else column


def plain_cell(cell: Any) -> Any:
    """A cell of NumPy's or of a data frame, in Python's own types."""
    if isinstance(cell, str):
        return cell.strip() or None
    if values.is_missing(cell):
        return None
    # In nanoseconds, `item` would give a bare count.
    if isinstance(cell, np.timedelta64):
        if np.datetime_data(cell.dtype)[0] in "YM":
            return str(cell)
        return datetime.timedelta(seconds=float(cell / np.timedelta64(1, "s")))
    if isinstance(cell, np.datetime64):
        return cell.astype("datetime64[us]").item()
    return cell.item() if isinstance(cell, np.generic) else cell


class NumberReader:
    """Reads numbers with a decimal point or comma. Which one "1,234" has is told from the other `cells`."""

    def __init__(self, cells: Iterable[object], delimiter: str) -> None:
        self._cells, self._delimiter = cells, delimiter
        self._marks: set[str] | None = None

    def __call__(self, name: str, cell: object) -> object:
        """A cell that is no number is returned as it is, for a later check to refuse."""
        if not isinstance(cell, str):
            return cell
        text = _tidy(cell)
        if _EITHER.fullmatch(text):
            if self._decimal_marks() != {text[-4]}:
                raise InputError(
                    f"{name} {shown(cell)} may have a decimal or a thousands mark; write it like the others"
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else cell

    def _decimal_marks(self) -> set[str]:
        if self._marks is None:
            texts = (_tidy(cell) for cell in islice(self._cells, 200_000) if isinstance(cell, str))
            clear = (text for text in texts if _PLAIN.fullmatch(text) and not _EITHER.fullmatch(text))
            self._marks = set(chain.from_iterable(clear)) & {".", ","} or {"," if self._delimiter == ";" else "."}
        return self._marks


def _tidy(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN_SIGNS)
