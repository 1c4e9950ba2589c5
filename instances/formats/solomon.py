"""Solomon's files: a fleet, and a row for each site with the depot first."""

import re
from collections.abc import Collection
from typing import Any

from bnp.instances.errors import InputError, located
from bnp.instances.formats.draft import Draft, numbers_in

_HEADINGS = ("VEHICLE", "NUMBER", "CUSTOMER", "CUST")
_COLUMNS = ("number", "x", "y", "demand", "ready time", "due date", "service time")


def recognises(text: str) -> bool:
    return re.search(r"^\s*VEHICLE\s+NUMBER\s+CAPACITY", text[:2000], re.MULTILINE | re.IGNORECASE) is not None


def parse(text: str, default_name: str, ignored: Collection[str]) -> Draft:
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    first = next(position for position, (_, words) in enumerate(lines) if words[0].upper() == "VEHICLE")
    rows = [(number, words) for number, words in lines[first:] if words[0].upper() not in _HEADINGS]
    if len(rows) < 2:
        raise InputError("the file has no sites")
    with located(f"line {rows[0][0]}"):
        count, capacity = numbers_in(rows[0][1], ("number", "capacity"))
    name = " ".join(lines[0][1]) if first else default_name
    truck: dict[str, Any] = {"count": count, "capacity": capacity}
    draft = Draft({"name": name, "truck": truck, "sites": []}, ignored=ignored)
    for line, words in rows[1:]:
        with located(f"line {line}"):
            _, x, y, demand, ready, latest, service = numbers_in(words, _COLUMNS)
        site: dict[str, Any] = {"id": words[0], "x": x, "y": y, "delivery": demand, "service": service}
        site["kind"] = "customer" if draft.data["sites"] else "depot"
        if draft.data["sites"]:
            draft.add_window(site, ready, latest)
        else:
            draft.add_shift(truck, ready, latest)
        draft.data["sites"].append(site)
    # The published optima cut distances short. With a part of the windows ignored, they no longer apply.
    if not draft.unmodelled:
        truck["metric"] = "truncated"
    draft.assumptions.insert(
        0, f"distances are Euclidean, {'not rounded' if draft.unmodelled else 'cut to one decimal'}"
    )
    return draft
