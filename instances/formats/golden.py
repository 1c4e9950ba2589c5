"""The mixed fleets of Golden et al. and of Taillard: the sites with the depot first, and then the kinds of truck."""

from collections.abc import Collection

from bnp.instances import values
from bnp.instances.formats.draft import Draft, Rows, begins_with_rows, numbers_in
from bnp.instances.instance import MOST_SITES

_KIND = ("capacity", "fixed cost", "cost per distance", "least trucks", "most trucks")


def recognises(text: str) -> bool:
    return begins_with_rows(text, 1, 4)


def parse(text: str, default_name: str, ignored: Collection[str]) -> Draft:
    rows, draft = Rows(text), Draft({"name": default_name, "truck": {}, "sites": [], "trucks": []}, ignored=ignored)
    for number in range(1 + _count(rows, "the number of customers")):
        with rows.next("a site") as words:
            _, x, y, demand = numbers_in(words, ("number", "x", "y", "demand"))
            site = {"id": words[0], "x": x, "y": y, "delivery": values.number("demand", demand)}
        draft.data["sites"].append(site | {"kind": "customer" if number else "depot"})
    for number in range(1, 1 + _count(rows, "the number of kinds of truck")):
        with rows.next("a kind of truck") as words:
            capacity, fixed_cost, rate, least, most = map(values.number, _KIND, numbers_in(words, _KIND))
            truck = {"capacity": capacity, "fixed_cost": fixed_cost, "cost_per_time": rate}
            draft.data["trucks"].append({"name": f"type{number}", **truck, "count": values.whole("most trucks", most)})
        if least:
            draft.unmodelled.setdefault("least-trucks", rows.place)
    rows.expect_end()
    draft.assumptions.append("distances are Euclidean, not rounded")
    return draft


def _count(rows: Rows, name: str) -> int:
    with rows.next(name) as words:
        return values.whole(name, numbers_in(words, (name,))[0], 1, MOST_SITES)
