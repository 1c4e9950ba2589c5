"""What the fleet file says of how to read an order sheet."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown, unknown, warn
from bnp.instances.formats.grids import cell_text
from bnp.instances.instance import CUSTOMER_FIELDS, Site

SECTIONS = ("columns", "depot", "customer")
NOTE_ROLES = ("name", "address", "phone")
_COLUMNS = ("id", "kind", "x", "y", "lat", "lon", *CUSTOMER_FIELDS, "coordinates", "window", "drone_ok", *NOTE_ROLES)
_DEPOT_FIELDS = ("id", "x", "y", "lat", "lon", "notes")
_DEPOT_KEYS = (*_DEPOT_FIELDS, *NOTE_ROLES, "placeholder")


@dataclass(frozen=True)
class Settings:
    """`columns` gives the headings of each field that the fleet file names, and none for "no column".

    `homes` are the ids that kinds of truck give as their depots. `has_times` says that sites may do without a place.
    """

    start_time: str | None = None
    time_unit: str | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    depots: Sequence[Site] = ()
    customer: Mapping[str, Any] = field(default_factory=dict)
    homes: Collection[str] = ()
    has_times: bool = False
    needs_depot: bool = True
    ignored: Collection[str] = ()


def named_columns(given: object) -> dict[str, list[str]]:
    named = {}
    with located("columns"):
        for name, value in values.record(given).items():
            headings = value if name == "notes" and isinstance(value, list | tuple) else [value]
            texts = [cell_text(each) if type(each) is int else values.text(name, each) for each in headings]
            named[values.choice("field", name, (*_COLUMNS, "notes"))] = [text for text in texts if text.strip()]
    return named


def depot_sites(given: object) -> list[Site]:
    """From one depot's fields, or from a list of them."""
    sites = []
    for each in given if isinstance(given, list | tuple) else [given]:
        with located("depot"):
            entry = values.record(each)
            for name in entry.keys() - {*_DEPOT_KEYS}:
                if name in ("start", "end", "ready", "due"):
                    raise InputError(f"{name} is not a depot's: its hours are start and end under [truck]")
                raise unknown("field", name, _DEPOT_KEYS)
            if values.flag("placeholder", entry.get("placeholder", False)):
                warn("[depot] is a placeholder in the middle of the orders; give its place, and delete that line")
            notes = {**values.record(entry.get("notes", {})), **{k: v for k, v in entry.items() if k in NOTE_ROLES}}
            fields: dict[str, Any] = (
                {"id": "depot"} | {name: entry[name] for name in _DEPOT_FIELDS if name in entry} | {"notes": notes}
            )
            sites.append(Site(**fields, kind="depot"))
            if any(site.id == sites[-1].id for site in sites[:-1]):
                raise InputError(f"the id {shown(sites[-1].id)} is used twice; give each depot its own")
    return sites
