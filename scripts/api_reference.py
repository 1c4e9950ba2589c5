"""Write docs/api.md, the reference of the public API, from its docstrings."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import bnp

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
SECTIONS = {
    "Solving and checking": "solve Result Statistics Round check Report InputError InputWarning",
    "Reading and writing": "read from_table generate read_result with_roads write",
    "Instances": "Instance Site Truck TruckKind Drone MixedDrone Zone Wind travel_times",
    "Plans": "Plan Route Sortie DronePath Visit plot_map plot_timeline plot_progress",
    "Batches": "batch BatchResult BatchRow",
    "Pricers": "Pricer Request Duals Response Column column_for check_pricer",
    "Masters": "Master MasterResult solve_partition Partition PathPricer Resource",
    "Cuts and branches": "Solution Row SubsetRowCut Decision PairDecision PairBrancher",
}
_INTRODUCTION = """# The Python API

The public API is the names on this page, which are those of `bnp.__all__`. Later releases keep them working. Module
paths below `bnp` are private. For a first program, see [Usage](usage.md#python).

`python scripts/api_reference.py` writes this page from the docstrings."""
# How the docstring of a member begins that users have no need to call.
_INTERNAL = ("For the engine", "For `Master`")
_HEADINGS = {"Parameters": "parameter", "Attributes": "attribute", "Returns": "returns", "Raises": "raises"}


def parameters(thing: Any) -> list[inspect.Parameter]:
    if isinstance(thing, property | cached_property) or (isinstance(thing, type) and "__init__" not in vars(thing)):
        return []
    return [
        each for name, each in inspect.signature(thing).parameters.items() if name not in ("self", "args", "kwargs")
    ]


def members(thing: Any) -> dict[str, Any]:
    """A class's own methods and properties that are documented for users."""
    return {
        name: member
        for name, member in (vars(thing) if isinstance(thing, type) else {}).items()
        if not name.startswith("_")
        and (inspect.isfunction(member) or isinstance(member, property | cached_property))
        and not (member.__doc__ or _INTERNAL[0]).startswith(_INTERNAL)
    }


def _call(name: str, thing: Any) -> str:
    """Without the annotations, most of which name private types."""
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters(thing)])
    return name + str(plain).replace("<factory>", "...")


def _markdown(docstring: str) -> Iterator[str]:
    """Each section of a NumPy docstring becomes a table."""
    text, *sections = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(docstring), flags=re.MULTILINE)
    yield text.strip()
    for heading, entries in zip(sections[::2], sections[1::2], strict=True):
        rows = [f"| {_HEADINGS[heading]} | meaning |", "|---|---|"]
        for names, meaning in re.findall(r"^(\S.*)\n((?: .*\n?)+)", entries, flags=re.MULTILINE):
            rows.append(f"| {', '.join(f'`{name}`' for name in names.split(', '))} | {' '.join(meaning.split())} |")
        yield "\n".join(rows)


def _entry(name: str) -> Iterator[str]:
    thing = getattr(bnp, name)
    yield f"### {name}"
    if thing.__name__ != name:
        yield f"Another name for [`{thing.__name__}`](#{thing.__name__.lower()})."
        return
    if parameters(thing):
        call = textwrap.fill(_call(f"bnp.{name}", thing), 116, subsequent_indent="    ", break_on_hyphens=False)
        yield f"```\n{call}\n```"
    yield from _markdown(thing.__doc__)
    for own, member in members(thing).items():
        text, *tables = _markdown(member.__doc__)
        yield f"**`{_call(f'{name}.{own}', member) if inspect.isfunction(member) else f'{name}.{own}'}`**: {text}"
        yield from tables


def page() -> str:
    contents = ["| topic | names |", "|---|---|"]
    parts = []
    for title, names in SECTIONS.items():
        contents.append(f"| {title} | {', '.join(f'[`{name}`](#{name.lower()})' for name in names.split())} |")
        parts += [f"## {title}", *(part for name in names.split() for part in _entry(name))]
    return "\n\n".join([_INTRODUCTION, "\n".join(contents), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
