"""Flags that several commands have."""

import json
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import bnp
from bnp.instances.errors import InputError, shown

if TYPE_CHECKING:
    from bnp.instances.instance import Instance

INSTANCE_HELP = "our JSON, a table of sites (.csv, .xlsx), or a public benchmark"


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--fleet", metavar="FLEET.toml", help="the instance's fields other than its sites, in TOML or JSON")
    add("--set", action="append", default=[], metavar="FIELD=VALUE", help="such as drone.per_truck=4; may be repeated")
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


def reading(options: Namespace) -> dict[str, Any]:
    """The keywords of `bnp.read`."""
    pairs = (assignment("--set", text) for text in options.set)
    overrides = {name: text if name == "name" else value_of(text) for name, text in pairs}
    return {"fleet": options.fleet, "overrides": overrides, "encoding": options.encoding}


def read_instance(options: Namespace) -> "Instance":
    return bnp.read(options.file, **reading(options))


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
