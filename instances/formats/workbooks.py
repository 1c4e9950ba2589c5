"""The table in an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bnp.instances.errors import InputError, located, shown, unknown, warn
from bnp.instances.files import MOST_BYTES
from bnp.instances.formats.grids import SURE, Formatted, Grid, Judge, Row, cell_text, under_header

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
Merge = tuple[int, int, int]  # its first column from 0, and its first and last rows from 1


def is_excel(path: Path) -> bool:
    return path.is_file() and zipfile.is_zipfile(path)


def excel_grid(path: Path, judge: Judge, name: str | None = None) -> Grid | None:
    """From the sheet of that `name`, or else from the only visible one that has such a table."""
    shown_book, typed_book, archive = _opened(path)
    sheets = {sheet.title: sheet for sheet in shown_book.worksheets}
    titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    if name is not None:
        titles = [name] if name in sheets else [each for each in sheets if each.strip().lower() == name.strip().lower()]
        if not titles:
            raise unknown("sheet", name, sheets)
    grids, hidden = {}, {}
    for title in titles:
        merges, hidden[title] = _layout(archive, sheets[title])
        if grid := under_header(partial(_rows, sheets[title], typed_book[title], merges), judge):
            grids[title] = grid
    grids = {title: grid for title, grid in grids.items() if judge(grid.header[1]) == SURE} or grids
    if len(grids) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, grids))} each have a table; choose one with --sheet")
    for title, grid in grids.items():
        if hidden[title] and (places := [place for place, _ in grid.rows() if place in hidden[title]]):
            more = f" and {len(places) - 1} more" * (len(places) > 1)
            warn(f"{path}: hidden rows are read like the others: {places[0]}{more}")
        return replace(grid, sheet=title if len(sheets) > 1 else "")
    return None


def _opened(path: Path) -> tuple[Any, Any, zipfile.ZipFile]:
    """The workbook with its values, the same with its formulas, and its parts."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MOST_BYTES >> 30} GB")
            if "content.xml" in archive.namelist():
                raise InputError("it is an OpenDocument file; save it as .xlsx or .csv")
        content = path.read_bytes()
        with warnings.catch_warnings(action="ignore"):
            shown_book, typed_book = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            )
        return shown_book, typed_book, zipfile.ZipFile(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is not an Excel workbook that can be read: {shown(str(error))}") from None


def _layout(archive: zipfile.ZipFile, sheet: Any) -> tuple[list[Merge], set[str]]:
    """The merged cells and the hidden rows, which openpyxl tells only if it loads every cell of the sheet."""
    from openpyxl.utils import column_index_from_string

    with located(f"sheet {shown(sheet.title)}"):
        try:
            markup = archive.read(sheet._worksheet_path)
            ranges = re.findall(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""", markup)
            merges = [(column_index_from_string(left.decode()) - 1, int(top), int(end)) for left, top, end in ranges]
        except Exception as error:
            raise InputError(f"it cannot be read: {shown(str(error))}") from None
    tags = re.findall(rb"""<(?:\w+:)?row\s[^<>]*hidden=["'](?:1|true)[^<>]*""", markup)
    return merges, {f"row {number.decode()}" for tag in tags for number in re.findall(rb"""\sr=["'](\d+)""", tag)}


def _rows(sheet: Any, formulas: Any, merges: Sequence[Merge]) -> Iterator[Row]:
    """A cell that is merged downwards gives its value to each of its rows."""
    # Some programs write a wrong size.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    starting: dict[int, list[Merge]] = {}
    for merge in merges:
        starting.setdefault(merge[1], []).append(merge)
    merged: dict[int, tuple[int, Any]] = {}  # by column, the last row and the value
    try:
        for number, (row, typed) in enumerate(islice(zip(sheet.rows, formulas.rows, strict=True), _MOST_ROWS), 1):
            for cell, formula in zip(row, typed, strict=True):
                if cell.value is None and formula.data_type == "f" and cell.data_type == "n":
                    raise InputError(
                        f"cell {formula.coordinate}: the formula has no saved value; open and save the file"
                    )
            cells = [_value(cell) for cell in row[:_MOST_COLUMNS]]
            if any(cell is not None for cell in cells):
                merged = {column: entry for column, entry in merged.items() if entry[0] >= number}
                cells += [None] * (max(merged, default=-1) + 1 - len(cells))
                for column, (_, value) in merged.items():
                    cells[column] = value
                merged |= {left: (end, cells[left]) for left, _, end in starting.get(number, ()) if left < len(cells)}
                yield f"row {number}", cells
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"sheet {shown(sheet.title)} cannot be read: {shown(str(error))}") from None


def _value(cell: Any) -> Any:
    if isinstance(cell.value, str):
        return cell.value.strip() or None
    if type(cell.value) not in (int, float) or (pattern := cell.number_format or "General") == "General":
        return cell.value
    # An id such as 007 is often a number that is shown with leading zeros.
    if type(cell.value) is int and re.fullmatch("00+", pattern):
        return str(cell.value).zfill(len(pattern))
    number = Formatted(cell.value)
    if unit := re.fullmatch(r'(?:[0#.,]+|General)[\\ ]*"\s*([A-Za-z]+)\.?"', pattern):
        number.text = f"{cell_text(cell.value)} {unit[1]}"
    elif pattern == "00.00":
        number.text = f"{cell.value:05.2f}"
    elif re.fullmatch(r'[0#]?0(\\:|":")00', pattern):
        number.text = "{:.0f}:{:02.0f}".format(*divmod(cell.value, 100))
    else:
        return cell.value
    return number
