"""What a reader makes of a file, before the fleet file and the overrides are laid over it."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from bnp.instances.errors import InputError, located, shown
from bnp.instances.reading import Reading

# What a file may have that can be left out, or that looks like a mistake, by the name that ignores it.
IGNORABLE = {
    "ready": "ready times",
    "depot-due": "a due time at the depot",
    "route-length": "a limit on a route's length",
    "least-trucks": "a least number of trucks",
    "swapped": "latitudes and longitudes that look swapped",
    "waypoints": "an OSRM table's waypoints that are not the sites",
}


@dataclass
class Draft:
    """`data` is shaped like our JSON, but a site may be a `Site`. `unmodelled` gives each feature's first place.

    An order sheet gives its `reading`, and `hours`: when each depot opens and closes, by its id. A benchmark's
    reader leaves out what is `ignored`.
    """

    data: dict[str, Any]
    assumptions: list[str] = field(default_factory=list)
    unmodelled: dict[str, str] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)
    hours: dict[str, tuple[float, float | None]] = field(default_factory=dict)
    ignored: Collection[str] = ()

    def refuse_or_ignore(self, ignored: Collection[str]) -> None:
        if refused := {name: place for name, place in self.unmodelled.items() if name not in ignored}:
            found = " and ".join(f"{IGNORABLE[name]} ({place})" for name, place in refused.items())
            raise InputError(f"bnp cannot model {found}; to go on without, use --set ignore={','.join(refused)}")
        self.assumptions += [f"ignored: {IGNORABLE[name]}" for name in self.unmodelled]

    def add_window(self, site: dict[str, Any], ready: float, latest_start: float | None) -> None:
        """A benchmark's time window. Its end is the latest start of service, and ours the latest finish."""
        if ready and self._keeps("ready"):
            site["ready"] = ready
        if latest_start is not None:
            site["due"] = latest_start + site.get("service", 0.0)
            self._assume("a due date is a latest start, so due adds the service")

    def add_shift(self, truck: dict[str, Any], opens: float, closes: float | None) -> None:
        """A depot's time window, for the trucks that start there."""
        if opens and self._keeps("ready"):
            truck["start"] = opens
        if closes is not None and self._keeps("depot-due"):
            truck["end"] = closes

    def add_route_length(self, truck: dict[str, Any], length: float, place: str) -> None:
        """A limit on driving plus service, after the windows. It is a shift, unless a truck may have to wait."""
        end = truck.get("start", 0.0) + length
        if not length or end >= truck.get("end", math.inf) or not self._keeps("route-length"):
            return
        if any(site.get("ready") for site in self.data["sites"]):
            self.unmodelled.setdefault("route-length", place)
        else:
            truck["end"] = end
            self._assume("the limit on a route counts driving and service, and is the end of the shift")

    def share_truck_fields(self) -> None:
        """Move what all kinds have in common to `truck`, where one override reaches it."""
        first, *others = kinds = self.data["trucks"]
        for name in first.keys() - {"name", "depot"}:
            if all(kind.get(name) == first[name] for kind in others):
                self.data["truck"][name] = first[name]
                for kind in kinds:
                    del kind[name]

    def _keeps(self, name: str) -> bool:
        if name in self.ignored:
            self.unmodelled.setdefault(name, "")
        return name not in self.ignored

    def _assume(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)


class Rows:
    """The lines of a benchmark that has nothing but numbers, as words. Comments and empty lines are passed over."""

    def __init__(self, text: str) -> None:
        self._rows, self.place = _worded_lines(text), ""

    @contextmanager
    def next(self, what: str) -> Iterator[list[str]]:
        """The next row. An error in the block names its line."""
        line, words = next(self._rows, (0, []))
        if not words:
            raise InputError(f"the file ends after {self.place}, where {what} should follow")
        self.place = f"line {line}"
        with located(self.place):
            yield words

    def expect_end(self) -> None:
        for line, words in self._rows:
            raise InputError(f"line {line}: {shown(' '.join(words))} is more than the file's counts allow for")


def _worded_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    lines = enumerate((re.split("#|//", line)[0].split() for line in text.split("\n")), start=1)
    return ((number, words) for number, words in lines if words)


def begins_with_rows(text: str, *lengths: int) -> bool:
    """Whether the first rows have this many numbers each."""
    rows = [words for _, words in _worded_lines(text[:2000])][: len(lengths)]
    return tuple(map(len, rows)) == lengths and all(re.fullmatch(r"[-+.\deE]+", word) for row in rows for word in row)


def numbers_in(words: list[str], names: tuple[str, ...]) -> list[float]:
    """A benchmark's row, which has one number for each of `names`."""
    if len(words) != len(names):
        raise InputError(f"expected {', '.join(names)}, but found {shown(' '.join(words))}")
    return [number_in(word, name) for word, name in zip(words, names, strict=True)]


def number_in(word: str, name: str) -> float:
    try:
        number = float(word.replace("_", "?"))
    except ValueError:
        number = float("nan")
    if number != number or abs(number) == float("inf"):
        raise InputError(f"{name} must be a number, not {shown(word)}")
    return number
