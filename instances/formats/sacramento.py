"""The files of Sacramento, Pisinger and Ropke: a count, headings, and each customer's place and demand.

They hold no depot and no vehicle, so the paper's parameters are their preset unless another is named.
"""

import re
from collections.abc import Collection
from itertools import zip_longest

from bnp.instances import values
from bnp.instances.errors import InputError, shown, warn
from bnp.instances.formats.draft import Draft, Rows, numbers_in
from bnp.instances.instance import MOST_SITES

_HEADINGS = ("coordinate", "x", "coordinate", "y", "demand")
_START = re.compile(r"(\s*(#|//).*\n)*\s*customers[ \t]+\S+\s*\n\s*\S*coordinate\s", re.IGNORECASE)


def recognises(text: str) -> bool:
    return _START.match(text) is not None


def parse(text: str, default_name: str, ignored: Collection[str]) -> Draft:
    rows, sites = Rows(text), [dict[str, object](id="0", kind="depot", x=0, y=0)]
    with rows.next("the number of customers") as words:
        count = values.whole("Customers", numbers_in(words[1:], ("Customers",))[0], 1, MOST_SITES - 1)
    with rows.next("the headings") as words:
        if wrong := [word for word, due in zip_longest(words[:5], _HEADINGS, fillvalue="") if word.lower() != due]:
            raise InputError(f"expected Coordinate X, Coordinate Y, Demand, but found {shown(wrong[0])} among them")
        if words[5:]:
            warn(f"{rows.place}: {shown(' '.join(words[5:]))} after the headings is ignored")
    for number in range(1, count + 1):
        with rows.next(f"customer {number} of {count}") as words:
            x, y, demand = numbers_in(words, ("x", "y", "demand"))
            sites.append({"id": str(number), "x": x, "y": y, "delivery": values.number("demand", demand)})
    rows.expect_end()
    data = {"name": default_name, "preset": "sacramento", "truck": {}, "sites": sites}
    return Draft(data, ["the depot is at 0, 0"], ignored=ignored)
