"""Flags that several commands have."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import bnp
from bnp.instances.errors import InputError, printable, shown

if TYPE_CHECKING:
    from bnp.api.result import Result
    from bnp.instances.instance import Instance

# Their values are text even where they look like numbers.
_TEXT_FIELDS = r"columns\..*|depot\.(id|name|address|phone)|trucks\.(.*\.)?(name|depot)"
INSTANCE_HELP = "our JSON, a table of sites (.csv, .xlsx), or a public benchmark"


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--fleet", metavar="FLEET.toml", help="the instance's fields other than its sites, in TOML or JSON")
    add("--set", action="append", default=[], metavar="FIELD=VALUE", help="such as drone.per_truck=4; may be repeated")
    add("--osrm", metavar="URL", help="ask this OSRM server for the trucks' times and roads")
    add_opening(add)


def add_opening(add: Callable[..., object]) -> None:
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode, such as cp1250")


def assignment(flag: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{flag} {shown(text)}: expected FIELD=VALUE, such as drone.per_truck=4")
    return name.strip(), value.strip()


def value_of(text: str) -> Any:
    """JSON where it is that, and otherwise the text itself."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _field_value(name: str, text: str) -> Any:
    is_text = name == "name" or (re.fullmatch(_TEXT_FIELDS, name) and not text.startswith(('"', "[")))
    return text if is_text else value_of(text)


def reading(options: Namespace) -> dict[str, Any]:
    """The keywords of `bnp.read`."""
    pairs = (assignment("--set", text) for text in options.set)
    overrides = {name: _field_value(name, text) for name, text in pairs}
    return {"overrides": overrides} | {name: getattr(options, name) for name in ("fleet", "encoding", "sheet", "osrm")}


def read_instance(options: Namespace) -> "Instance":
    return bnp.read(options.file, **reading(options))


def with_roads(result: "Result", options: Namespace) -> "Result":
    return result if options.osrm is None else bnp.with_roads(result, options.osrm)


def read_result(options: Namespace) -> "Result":
    return with_roads(bnp.read_result(read_instance(options), options.result), options)


def print_columns(columns: Iterable[tuple[str, str]]) -> None:
    for heading, meaning in columns:
        print(printable(f"column: {heading}: {meaning}"))


def inputs(options: Namespace) -> list[str]:
    """The files that no output may replace."""
    return [path for path in (options.file, options.fleet, getattr(options, "result", None)) if path]


def add_solving(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("solving").add_argument
    add("--time-limit", type=float, metavar="SECONDS", help="stop with the best plan and a bound (default: none)")
    add("--gap", type=float, default=0.0, metavar="SHARE", help="stop at this proven gap, such as 0.01")
    add("--threads", type=int, metavar="N", help="default: one for each core, up to 4; in a batch, 1")
    add("--memory-limit", type=float, default=2.0, metavar="GB", help="the memory for pricing (default: 2)")
    add("--disable", action="append", default=[], metavar="NAME", help="switch off an acceleration; may be repeated")


def solving(options: Namespace) -> dict[str, Any]:
    """Keywords of `bnp.solve`."""
    return {name: getattr(options, name) for name in ("time_limit", "gap", "threads", "memory_limit", "disable")}
