"""The schedule as CSV and Excel, and the routes as a VRPLIB solution."""

import csv
import io
from pathlib import Path
from tempfile import TemporaryDirectory

from bnp.api.result import Result
from bnp.instances import clock
from bnp.instances.errors import InputError, inert, printable

Cell = str | float | None
_NUMBERS = ("arrive", "wait", "serve", "leave", "load", "lateness")


def schedule_rows(result: Result) -> list[list[Cell]]:
    """A header and a row for each visit, with times of day where the instance has a start, and the sites' notes."""
    instance = result.instance
    headings = list(dict.fromkeys(heading for site in instance.sites for heading in site.notes))
    start = clock.seconds_of_day(instance.start_time)
    unit, clocks = clock.UNIT_SECONDS.get(instance.time_unit or "", 1), () if start is None else ("arrive", "leave")
    rows: list[list[Cell]] = [["vehicle", "site", "action", *(f"{name} at" for name in clocks), *_NUMBERS, *headings]]
    for visit in result.schedule():
        notes = instance.sites[instance.index[visit.site]].notes
        numbers = {name: getattr(visit, name) for name in _NUMBERS}
        times = [
            None if numbers[name] is None else clock.clock_text((start or 0) + unit * numbers[name]) for name in clocks
        ]
        rounded = [None if number is None else round(number, 9) + 0.0 for number in numbers.values()]
        rows.append([visit.vehicle, visit.site, visit.action, *times, *rounded, *map(notes.get, headings)])
    return rows


def schedule_csv(result: Result) -> bytes:
    """With a byte-order mark, by which Excel knows UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([list(map(inert, row)) for row in schedule_rows(result)])
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def schedule_xlsx(result: Result) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "schedule", "C2"
    for row, cells in enumerate(schedule_rows(result), start=1):
        for column, value in enumerate(cells, start=1):
            text = "\n".join(map(printable, value.split("\n"))) if isinstance(value, str) else None
            cell = sheet.cell(row, column, value if text is None else text)
            cell.font = Font(bold=row == 1)
            if text is None:
                cell.number_format = "0.000"
            else:
                cell.data_type, cell.quotePrefix = "s", inert(text) != text
                size = sheet.column_dimensions[get_column_letter(column)]
                size.width = max(size.width, min(len(text) + 2, 50))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def vrplib_solution(result: Result) -> bytes:
    """Sites are their positions in the instance from 0, as in CVRPLIB's own solutions."""
    import vrplib

    routes = result.plan.routes if result.plan else ()
    if any(visit.drone is not None for visit in result.schedule()):
        raise InputError("a VRPLIB solution has trucks alone, and this plan has sorties; write it as .json or .csv")
    numbers = [[result.instance.index[stop] for stop in route.stops[1:-1]] for route in routes]
    with TemporaryDirectory() as folder:
        draft = Path(folder, "plan.sol")
        vrplib.write_solution(draft, numbers, {"Cost": f"{result.objective:.12g}"})
        return draft.read_bytes()
