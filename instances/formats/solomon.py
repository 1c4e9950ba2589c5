"""Solomon's files: a fleet, and a row for each site with the depot first."""

import re
from typing import Any

from bnp.instances.errors import InputError, located
from bnp.instances.formats.draft import Draft, numbers_in

_COLUMNS = ("number", "x", "y", "demand", "ready time", "due date", "service time")


def recognises(text: str) -> bool:
    return re.search(r"^\s*VEHICLE\s+NUMBER\s+CAPACITY", text[:2000], re.MULTILINE | re.IGNORECASE) is not None


def parse(text: str, default_name: str) -> Draft:
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    first = next(position for position, (_, words) in enumerate(lines) if words[0].upper() == "VEHICLE")
    rows = [(number, words) for number, words in lines[first:] if words[0].upper() not in _HEADINGS]
    if len(rows) < 2:
        raise InputError("the file has no sites")
    with located(f"line {rows[0][0]}"):
        count, capacity = numbers_in(rows[0][1], ("number", "capacity"))
    name = " ".join(lines[0][1]) if first else default_name
    draft = Draft({"name": name, "truck": {"count": count, "capacity": capacity}, "sites": []})
    for line, words in rows[1:]:
        with located(f"line {line}"):
            _, x, y, demand, ready, latest, service = numbers_in(words, _COLUMNS)
        site: dict[str, Any] = {"id": words[0], "x": x, "y": y, "delivery": demand, "service": service}
        site["kind"] = "customer" if draft.data["sites"] else "depot"
        draft.add_window(site, ready, latest, f"line {line}")
        draft.data["sites"].append(site)
    draft.assumptions += [
        "distances are Euclidean, not rounded",
        "a due date is a latest start, so due adds the service",
    ]
    return draft


_HEADINGS = ("VEHICLE", "NUMBER", "CUSTOMER", "CUST")
