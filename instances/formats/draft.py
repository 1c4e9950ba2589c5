"""What a reader makes of a file, before the fleet file and the overrides are laid over it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from bnp.instances.errors import InputError, shown
from bnp.instances.reading import Reading

# What a file may have that we cannot model, or that looks like a mistake, by the name that ignores it.
IGNORABLE = {
    "ready": "ready times",
    "depot-due": "a due time at the depot",
    "route-length": "a limit on a route's length",
    "swapped": "latitudes and longitudes that look swapped",
    "waypoints": "an OSRM table's waypoints that are not the sites",
}


@dataclass
class Draft:
    """`data` is shaped like our JSON, but a site may be a `Site`. `unmodelled` gives each feature's first place.

    An order sheet gives its `reading`, and `hours`: when each depot opens and closes, by its id.
    """

    data: dict[str, Any]
    assumptions: list[str] = field(default_factory=list)
    unmodelled: dict[str, str] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)
    hours: dict[str, tuple[float, float | None]] = field(default_factory=dict)

    def refuse_or_ignore(self, ignored: Collection[str]) -> None:
        if refused := {name: place for name, place in self.unmodelled.items() if name not in ignored}:
            found = " and ".join(f"{IGNORABLE[name]} ({place})" for name, place in refused.items())
            raise InputError(f"bnp cannot model {found}; to go on without, use --set ignore={','.join(refused)}")
        self.assumptions += [f"ignored: {IGNORABLE[name]}" for name in self.unmodelled]

    def add_window(self, site: dict[str, Any], ready: float, latest_start: float, place: str) -> None:
        """A benchmark's time window. Its end is the latest start of service, and ours is the latest finish."""
        if ready > 0:
            self.unmodelled.setdefault("ready", place)
        if site.get("kind") == "depot":
            self.unmodelled.setdefault("depot-due", place)
        else:
            site["due"] = latest_start + site.get("service", 0.0)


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
