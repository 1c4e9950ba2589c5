"""Check a plan against every rule of its instance."""

from argparse import ArgumentParser, Namespace

import bnp


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="the instance file")
    parser.add_argument("result", metavar="RESULT.json", help="the result file with the plan")


def run(options: Namespace) -> int:
    report = bnp.check(bnp.read(options.instance), options.result)
    print(report.summary())
    return 0 if report.valid else 1
