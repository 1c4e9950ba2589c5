"""Write a first fleet file for an order sheet."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from bnp.cli import options as shared
from bnp.instances.errors import InputError, located, printable
from bnp.instances.files import check_writable, write_text


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="ORDERS", help="a table of orders (.csv, .xlsx)")
    add("-o", "--output", default="fleet.toml", metavar="FLEET.toml", help="the file to write (default: fleet.toml)")
    add("--force", action="store_true", help="replace that file if it is there")
    shared.add_opening(add)


def run(options: Namespace) -> int:
    from bnp.instances.formats import Reader
    from bnp.instances.formats.grids import Grid
    from bnp.instances.formats.orders.settings import Settings
    from bnp.instances.formats.orders.starter import starter_for

    check_writable(options.output, [options.file])
    if Path(options.output).is_file() and not options.force:
        raise InputError(f"{options.output} is already there; name another file with -o, or replace it with --force")
    with located(options.file):
        grid = Reader(encoding=options.encoding, sheet=options.sheet).content(Path(options.file), Settings())
        if not isinstance(grid, Grid):
            raise InputError("this is an instance, and not a table of orders; bnp solve takes it as it is")
        starter = starter_for(grid)
    write_text(options.output, starter.text)
    shared.print_columns(starter.columns)
    flags = [
        part for name in ("sheet", "encoding") if (value := getattr(options, name)) for part in (f"--{name}", value)
    ]
    command = shlex.join(["bnp", "solve", options.file, "--fleet", options.output, *flags])
    print(printable(f"Wrote {options.output}. Put in {starter.lacks}, and then run:"))
    print(printable(f"  {command} --time-limit 60 -o plan.html"))
    return 0
