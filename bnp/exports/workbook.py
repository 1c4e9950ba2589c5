"""A plan as an Excel workbook: the schedule, the overview, and a tab for each driver. Users' text stays text."""

import io
from collections.abc import Iterable, Iterator, Sequence

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from bnp.api.result import Result
from bnp.exports.drivers import Call, Sheet, sheets_of
from bnp.exports.overview import Overview, overview_of
from bnp.exports.tables import Cell, schedule_rows
from bnp.exports.wording import legible
from bnp.instances.errors import inert

_WIDTHS = {
    **{"Stop": 9, "Arrive": 10, "Leave": 10, "Window": 14, "Order": 13, "Name": 24, "Address": 30, "Phone": 16},
    **{"Notes": 30, "Drop": 9, "Collect": 9, "To do": 44, "Navigate": 11},
}
_HEADER_ROW = 3
_BOLD, _LINK, _FLOWN = Font(bold=True), Font(color="0B57D0", underline="single"), Font(italic=True)
_WRAPPED, _RULED = Alignment(vertical="top", wrap_text=True), Border(bottom=Side("thin", color="CCCCCC"))
_SHADED, _LATE = (PatternFill("solid", fgColor=colour) for colour in ("EEEEEE", "FDEAEA"))


def plan_workbook(result: Result) -> bytes:
    book, sheets = Workbook(), sheets_of(result)
    _fill_schedule(book.worksheets[0], schedule_rows(result))
    _fill_overview(book.create_sheet("summary"), result.instance.name, overview_of(result, sheets))
    for sheet in sheets:
        _fill_driver(book.create_sheet(sheet.vehicle), sheet)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _write(tab: Worksheet, row: int, cells: Iterable[Cell], **style: object) -> None:
    for column, value in enumerate(cells, start=1):
        cell = tab.cell(row, column)
        if isinstance(value, str) and value:
            cell.value = text = legible(value)
            cell.data_type, cell.quotePrefix = "s", inert(text) != text
        elif isinstance(value, float | int):
            cell.value, cell.number_format = value, "0.000"
        for name, setting in style.items():
            setattr(cell, name, setting)


def _set_widths(tab: Worksheet, widths: Iterable[int]) -> None:
    for column, width in enumerate(widths, start=1):
        tab.column_dimensions[get_column_letter(column)].width = width
    tab.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    tab.page_setup.orientation, tab.page_setup.fitToHeight = "landscape", 0


def _fill_schedule(tab: Worksheet, rows: Sequence[Sequence[Cell]]) -> None:
    tab.title, tab.freeze_panes = "schedule", "C2"
    _write(tab, 1, rows[0], font=_BOLD)
    for row, cells in enumerate(rows[1:], start=2):
        _write(tab, row, cells)
    texts = ([cell for cell in column if isinstance(cell, str)] for column in zip(*rows, strict=True))
    _set_widths(tab, (min(max(11, *map(len, column)) + 2, 50) for column in texts))


def _fill_overview(tab: Worksheet, name: str, overview: Overview) -> None:
    rows: list[Sequence[Cell]] = [(figure.label, figure.value, figure.detail) for figure in overview.figures]
    for sheet, call in overview.late:
        rows.append(("Late", call.place.id, f"{call.place.name}: {call.late}, with {sheet.vehicle}."))
    for skip in overview.skipped:
        rows.append(("Skipped", skip.place.id, f"{skip.place.name}, at a cost of {skip.cost}. {skip.reason}".strip()))
    rows += [("Warning", None, caution) for caution in overview.cautions]
    _write(tab, 1, [name], font=Font(bold=True, size=14))
    for row, cells in enumerate(rows, start=_HEADER_ROW):
        _write(tab, row, cells, alignment=_WRAPPED, border=_RULED)
        tab.cell(row, 1).font = _BOLD
    _set_widths(tab, (20, 24, 90))


def _fill_driver(tab: Worksheet, sheet: Sheet) -> None:
    """A column that would be empty is left out, so that the rest fit a page."""
    lines = list(_lines(sheet))
    headings = [heading for heading in _WIDTHS if any(cells[heading] for _, cells in lines)]
    _write(tab, 1, [sheet.title], font=Font(bold=True, size=14, color=sheet.colour[1:]))
    _write(tab, 2, [" · ".join(sheet.facts)])
    _write(tab, _HEADER_ROW, headings, font=_BOLD, fill=_SHADED)
    for row, (call, cells) in enumerate(lines, start=_HEADER_ROW + 1):
        style: dict[str, object] = {"fill": _LATE} if call.late else {}
        style |= {"font": _FLOWN} if call.visit.vehicle != sheet.vehicle else {}
        _write(tab, row, map(cells.get, headings), alignment=_WRAPPED, border=_RULED, **style)
        if cells["Navigate"]:
            link = tab.cell(row, len(headings))
            link.hyperlink, link.font = call.place.link, _LINK
    _set_widths(tab, (_WIDTHS[heading] for heading in headings))
    tab.sheet_properties.tabColor = sheet.colour[1:]
    tab.freeze_panes, tab.print_title_rows = f"A{_HEADER_ROW + 1}", f"1:{_HEADER_ROW}"


def _lines(sheet: Sheet) -> Iterator[tuple[Call, dict[str, str]]]:
    """Each stop, and under it the orders that drones take from there."""
    for stop in sheet.stops:
        tasks = [task.text + _orders(task.drops) for task in stop.tasks]
        yield stop, _cells(stop, stop.label, tasks) | {"Navigate": stop.place.link and "Navigate"}
        for drop in (drop for task in stop.tasks for drop in task.drops):
            yield drop, _cells(drop, f"drone {drop.visit.drone}", []) | {"Navigate": ""}


def _orders(drops: Sequence[Call]) -> str:
    return f" It serves {', '.join(drop.place.id for drop in drops)}." if drops else ""


def _cells(call: Call, label: str, tasks: Sequence[str]) -> dict[str, str]:
    place = call.place
    return {
        "Stop": label,
        "Arrive": call.arrive,
        "Leave": call.leave,
        "Window": "\n".join(filter(None, (place.window, call.late))),
        "Order": place.id,
        "Name": place.name if place.has_name else "",
        "Address": place.address,
        "Phone": place.phone,
        "Notes": "\n".join(place.notes),
        "Drop": place.drop if call.is_service else "",
        "Collect": place.collect if call.is_service else "",
        "To do": "\n".join(tasks),
    }
