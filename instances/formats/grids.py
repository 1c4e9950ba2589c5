"""Tables as people save them: CSV in any dialect, and Excel. A grid is a table's rows that are not empty."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from bnp.instances.errors import InputError, shown
from bnp.instances.files import MOST_BYTES

Row = tuple[str, list[Any]]  # its place, and its cells, in which None is empty
_ROWS_ABOVE_HEADER = 50
_MOST_EXCEL_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Grid:
    """`rows` gives those below the header, and may be called again."""

    header: Row
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""


def is_excel(path: Path) -> bool:
    return path.is_file() and zipfile.is_zipfile(path)


def heading_key(cell: object) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", str(cell or "")[:200].casefold())


def cell_text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def text_grid(text: str, is_header: Callable[[Sequence[Any]], bool]) -> Grid | None:
    """The table under the first row that `is_header` accepts, with whichever delimiter gives one."""
    for delimiter in ",;\t|":

        def rows(delimiter: str = delimiter) -> Iterator[Row]:
            return _csv_rows(text, delimiter)

        try:
            if grid := _under_header(rows, is_header, delimiter):
                return grid
        except InputError:
            continue
    return None


def _under_header(
    rows: Callable[[], Iterator[Row]], is_header: Callable[[Sequence[Any]], bool], delimiter: str = ""
) -> Grid | None:
    for position, row in enumerate(islice(rows(), _ROWS_ABOVE_HEADER)):
        if is_header(row[1]):
            return Grid(row, lambda: islice(rows(), position + 1, None), delimiter)  # noqa: B023
    return None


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
            if any(trimmed):
                yield f"line {first_line}", trimmed
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}") from None


def excel_grid(path: Path, is_header: Callable[[Sequence[Any]], bool]) -> Grid | None:
    """From the only visible sheet that has such a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MOST_BYTES >> 30} GB")
        content = path.read_bytes()
        with warnings.catch_warnings(action="ignore"):
            shown_book, typed_book = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is not an Excel workbook that can be read: {shown(str(error))}") from None
    grids = {}
    for sheet in shown_book.worksheets:

        def rows(sheet: Any = sheet) -> Iterator[Row]:
            return _excel_rows(sheet, typed_book[sheet.title])

        if sheet.sheet_state == "visible" and (grid := _under_header(rows, is_header)):
            grids[sheet.title] = grid
    if len(grids) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, grids))} each have a table; hide or remove all but one")
    return next(iter(grids.values()), None)


def _excel_rows(sheet: Any, formulas: Any) -> Iterator[Row]:
    # Some programs write a wrong size.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    try:
        for number, (row, typed) in enumerate(islice(zip(sheet.rows, formulas.rows, strict=True), _MOST_EXCEL_ROWS), 1):
            for cell, formula in zip(row, typed, strict=True):
                if cell.value is None and formula.data_type == "f" and cell.data_type == "n":
                    raise InputError(
                        f"cell {formula.coordinate}: the formula has no saved value; open and save the file"
                    )
            cells = [_excel_value(cell) for cell in row[:_MOST_COLUMNS]]
            if any(cell is not None for cell in cells):
                yield f"row {number}", cells
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"sheet {shown(sheet.title)} cannot be read: {shown(str(error))}") from None


def _excel_value(cell: Any) -> Any:
    if isinstance(cell.value, str):
        return cell.value.strip() or None
    # An id such as 007 is often a number that is shown with leading zeros.
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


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
    return text if text.isascii() else text.translate({0x2212: "-", 0xA0: " ", 0x202F: " ", 0x2019: "'"})
