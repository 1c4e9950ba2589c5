"""Draw a result: its map, its timeline, and plan and bound over time."""

from argparse import ArgumentParser, Namespace

from bnp.cli import options as shared
from bnp.instances.files import check_writable

_PANELS = ("map", "timeline", "progress")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="INSTANCE", help=shared.INSTANCE_HELP)
    add("result", metavar="RESULT.json", help="the result to draw")
    add("-o", "--output", required=True, metavar="PICTURE.png", help="a .png, .svg or .pdf file")
    add("--panel", action="append", choices=_PANELS, help="draw only this; may be repeated")
    shared.add_reading(parser)


def run(options: Namespace) -> int:
    from bnp.api.files import write_picture

    check_writable(options.output, shared.inputs(options))
    write_picture(shared.read_result(options), options.output, options.panel or _PANELS)
    return 0
