"""The TSP-D files of Agatz, Bouman and Schmidt. Sites take their positions from 0 as ids."""

import re
from collections.abc import Collection
from typing import Any

from bnp.instances import values
from bnp.instances.errors import InputError, located, shown
from bnp.instances.formats.draft import Draft, number_in, numbers_in

CLASSIC_TOUR = "the classic closed tour, with one customer in each sortie (see --set preset=gonzalez-r)"


def recognises(text: str) -> bool:
    return text.lstrip().startswith(("/*", "#MAXFLY", "#NOVISIT"))


def parse(text: str, default_name: str, ignored: Collection[str]) -> Draft:
    plain = re.sub(r"(?s)/\*.*?(?:\*/|\Z)", lambda comment: "\n" * comment[0].count("\n"), text)
    lines = [(number, line.split()) for number, line in enumerate(plain.split("\n"), start=1) if line.strip()]
    rows = [(number, words) for number, words in lines if not words[0].startswith("#")]
    heading = []
    for name, (line, words) in zip(("the truck's speed", "the drone's speed", "the nodes"), rows, strict=False):
        with located(f"line {line}"):
            heading.append(values.positive(name, numbers_in(words, (name,))[0]))
    if len(heading) < 3 or heading[2] != len(rows) - 3:
        raise InputError(f"expected two speeds, the number of nodes, and that many nodes, but found {len(rows)} rows")
    sites: list[dict[str, Any]] = []
    for line, words in rows[3:]:
        with located(f"line {line}"):
            x, y = numbers_in(words[:2], ("x", "y"))
        sites.append({"id": str(len(sites)), "kind": "customer" if sites else "depot", "x": x, "y": y})
    # The files' "speed" is the time for a unit of distance.
    truck, drone = {"speed": 1 / heading[0]}, {"speed": 1 / heading[1], "max_drops": 1}
    for line, words in lines:
        with located(f"line {line}"):
            if words[0] == "#MAXFLY" and len(words) == 2:
                drone |= {} if words[1] == "Infinity" else {"endurance": number_in(words[1], "MAXFLY") * heading[1]}
            elif words[0] == "#NOVISIT" and len(words) == 2:
                sites[values.whole("NOVISIT", number_in(words[1], "NOVISIT"), 1, len(sites) - 1)]["truck_only"] = True
            elif words[0].startswith("#"):
                raise InputError(f"expected #MAXFLY or #NOVISIT and a number, but found {shown(' '.join(words))}")
    data = {"problem": "tandem", "name": default_name, "sites": sites, "truck": truck, "drone": drone}
    return Draft(data, [CLASSIC_TOUR])
