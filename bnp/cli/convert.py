"""Write an instance in another format."""

from argparse import ArgumentParser, Namespace

import bnp
from bnp.instances.files import check_writable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an instance")
    parser.add_argument("-o", "--output", required=True, help="our .json, or the compact MILP as .lp or .mps")


def run(options: Namespace) -> int:
    check_writable(options.output, inputs=[options.file])
    bnp.write(bnp.read(options.file), options.output)
    return 0
