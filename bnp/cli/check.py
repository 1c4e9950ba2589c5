"""Check a plan against every rule of its instance."""

from argparse import ArgumentParser, Namespace

import bnp
from bnp.cli import options as shared


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="INSTANCE", help=shared.INSTANCE_HELP)
    parser.add_argument("result", metavar="RESULT.json", help="the result file with the plan")
    shared.add_reading(parser)


def run(options: Namespace) -> int:
    report = bnp.check(shared.read_instance(options), options.result)
    print(report.summary())
    return 0 if report.valid else 1
