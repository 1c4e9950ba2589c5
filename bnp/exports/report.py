"""One HTML file that opens offline. It has no scripts, and all of the user's text is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from bnp.api.result import Result
from bnp.exports.plots import NO_MAP, picture
from bnp.exports.tables import Cell, schedule_rows

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { overflow-wrap: anywhere } img { width: 100% } .wide { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px } th { text-align: left; background: #f0f0f0 }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #e2e2e2; white-space: nowrap }
.number { text-align: right; font-variant-numeric: tabular-nums } .late { background: #fdeaea }
"""


def report_html(result: Result) -> bytes:
    name, parts = escape(result.instance.name), []
    facts: list[Sequence[Cell]] = [("status", result.status + (f" ({result.stopped_by})" if result.stopped_by else ""))]
    facts += [("cost", result.objective), ("no plan costs less than", result.bound)]
    facts += [("gap", None if result.gap is None else f"{result.gap:.2%}"), ("method", result.method)]
    facts += [("reason", reason) for reason in result.reasons]
    facts += [("note", note) for note in result.notes]
    facts += [("assumed", assumption) for assumption in result.instance.assumptions]
    parts.append(f"<table>{''.join(_row((label, _text(value) or 'none')) for label, value in facts)}</table>")
    if result.plan is not None:
        parts += ["<h2>Cost</h2>", _table([("part", "cost"), *result.costs.items(), ("total", result.objective)])]
        parts += ["<h2>Map</h2>", _image(result, "map") if result.instance.points else f"<p>{NO_MAP.capitalize()}.</p>"]
        parts += ["<h2>Timeline</h2>", _image(result, "timeline"), "<h2>Schedule</h2>"]
        parts.append(_table(schedule_rows(result), [visit.lateness > 1e-9 for visit in result.schedule()]))
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"""<meta http-equiv="Content-Security-Policy" content="{_POLICY}">"""
        f"<title>{name}</title><style>{_STYLE}</style></head>\n<body><h1>{name}</h1>\n"
    )
    return (page + "\n".join(parts) + "\n</body></html>\n").encode("utf-8", "backslashreplace")


def _text(cell: Cell) -> str:
    return "" if cell is None else cell if isinstance(cell, str) else f"{cell:,.3f}"


def _row(cells: Iterable[Cell], tag: str = "td", is_late: bool = False) -> str:
    kinds = ((' class="number"' * (not isinstance(cell, str)), escape(_text(cell))) for cell in cells)
    return (
        ('<tr class="late">' if is_late else "<tr>")
        + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in kinds)
        + "</tr>\n"
    )


def _table(rows: Sequence[Sequence[Cell]], is_late: Sequence[bool] = ()) -> str:
    body = (_row(row, is_late=bool(is_late and is_late[number])) for number, row in enumerate(rows[1:]))
    return f'<div class="wide"><table>{_row(rows[0], "th")}{"".join(body)}</table></div>'


def _image(result: Result, panel: str) -> str:
    encoded = base64.b64encode(picture(result, "svg", [panel])).decode()
    return f'<img alt="The {panel}" src="data:image/svg+xml;base64,{encoded}">'
