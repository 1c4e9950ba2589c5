"""Cordeau's files with several depots: a header, each depot's limits, the customers, and then the depots."""

from collections.abc import Collection
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError
from bnp.instances.formats.draft import Draft, Rows, begins_with_rows, numbers_in
from bnp.instances.instance import MOST_SITES

_SEVERAL_DEPOTS, _WITH_WINDOWS = 2, 6
_LIMITS = ("duration", "capacity")
_SITE = ("number", "x", "y", "service time", "demand", "frequency", "combinations")


def recognises(text: str) -> bool:
    return begins_with_rows(text, 4, 2)


def parse(text: str, default_name: str, ignored: Collection[str]) -> Draft:
    rows, draft = Rows(text), Draft({"name": default_name, "truck": {}, "trucks": []}, ignored=ignored)
    with rows.next("the header") as words:
        kind, trucks, customers, depots = numbers_in(words, ("type", "trucks", "customers", "depots"))
        if kind not in (_SEVERAL_DEPOTS, _WITH_WINDOWS):
            raise InputError(f"of Cordeau's types bnp reads 2 and 6, which have several depots, but this is {kind:g}")
        count = values.whole("trucks", trucks)
        sizes = values.whole("customers", customers, 0, MOST_SITES), values.whole("depots", depots, 1, MOST_SITES)
    limits = []
    for _ in range(sizes[1]):
        with rows.next("a depot's limits") as words:
            duration, capacity = map(values.number, _LIMITS, numbers_in(words, _LIMITS))
        limits.append((duration, capacity, rows.place))
    sites = draft.data["sites"] = []
    for number in range(sum(sizes)):
        with rows.next("a customer" if number < sizes[0] else "a depot") as words:
            site, window = _site(words, has_window=kind == _WITH_WINDOWS)
        sites.append(site)
        if number < sizes[0]:
            draft.add_window(site, *window)
            continue
        duration, capacity, place = limits[number - sizes[0]]
        site["kind"] = "depot"
        truck = {"name": f"depot {site['id']}", "depot": site["id"], "count": count, "capacity": capacity}
        draft.add_shift(truck, *window)
        draft.add_route_length(truck, duration, place)
        draft.data["trucks"].append(truck)
    rows.expect_end()
    draft.share_truck_fields()
    draft.assumptions += [
        "distances are Euclidean, not rounded",
        f"the file allows at most {count} trucks at each depot",
    ]
    return draft


def _site(words: list[str], has_window: bool) -> tuple[dict[str, Any], tuple[float, float | None]]:
    """The list of visit combinations is for periodic problems, and only its length matters here."""
    _, x, y, service, demand, _, combinations = numbers_in(words[: len(_SITE)], _SITE)
    listed = ("combination",) * values.whole("combinations", combinations, 0, len(words))
    window = ("ready time", "due date") * has_window
    numbers = numbers_in(words, (*_SITE, *listed, *window))
    site = {"id": words[0], "x": x, "y": y, "service": values.number("service time", service)}
    site["delivery"] = values.number("demand", demand)
    return site, (numbers[-2], numbers[-1]) if has_window else (0.0, None)
