"""Write an instance, or a result of it, in another format."""

from argparse import ArgumentParser, Namespace

import bnp
from bnp.cli import options as shared
from bnp.instances.errors import printable
from bnp.instances.files import check_writable


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=shared.INSTANCE_HELP)
    add("result", nargs="?", metavar="RESULT.json", help="a result to convert, in place of the instance")
    add(
        "-o",
        "--output",
        required=True,
        help="an instance as .json, .lp or .mps; a result as .csv, .xlsx, .html, .geojson or .sol",
    )
    shared.add_reading(parser)


def run(options: Namespace) -> int:
    check_writable(options.output, shared.inputs(options))
    if options.result is None:
        instance = shared.read_instance(options)
        bnp.write(instance, options.output)
    else:
        result = shared.read_result(options)
        instance = result.instance
        bnp.write(result, options.output)
    shared.print_columns(instance.reading.columns)
    for assumption in instance.assumptions:
        print(printable(f"assumed: {assumption}"))
    return 0
