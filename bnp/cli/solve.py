"""Find the best plan, and prove it."""

import os
import sys
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress

import bnp
from bnp.cli import options as shared
from bnp.instances.errors import InputError, InputWarning, printable
from bnp.instances.files import check_writable


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=shared.INSTANCE_HELP)
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="RESULT.json",
        help="the result, or by its suffix a schedule (.csv, .xlsx), plots, a report (.html) and more; may be repeated",
    )
    add("--method", metavar="NAME", help="such as pulse, lbbd, milp or heuristic (default: the best for the instance)")
    add("--seed", type=int, default=0, metavar="N", help="the seed of the heuristics (default: 0)")
    add("--initial", metavar="RESULT.json", help="a plan to start from")
    add("--savings", action="store_true", help="also plan for trucks alone, and say what the drones save")
    add("--quiet", action="store_true", help="print neither progress nor the summary")
    shared.add_solving(parser)
    shared.add_reading(parser)


def run(options: Namespace) -> int:
    from bnp.api.files import check_suffix
    from bnp.api.running import on_termination

    instance = shared.read_instance(options)
    for path in options.output:
        check_writable(path, shared.inputs(options))
        check_suffix(instance, path)
    result = bnp.solve(
        instance,
        method=options.method,
        seed=options.seed,
        initial=options.initial,
        savings=options.savings,
        display=sys.stderr.isatty() and not options.quiet,
        **shared.solving(options),
    )
    # A termination may come twice, and the second must not lose what the first has saved.
    with on_termination(lambda: None):
        return _deliver(result, options)


def _deliver(result: "bnp.Result", options: Namespace) -> int:
    from bnp.api.files import needs_plan

    if options.output:
        # Ctrl-C gives up the roads, and not the plan.
        with suppress(KeyboardInterrupt):
            result = shared.with_roads(result, options)
    failures = []
    for path in options.output:
        try:
            if result.plan is None and needs_plan(path):
                warnings.warn(f"{path} is not written, since there is no plan", InputWarning, stacklevel=1)
            else:
                bnp.write(result, path)
        except InputError as error:
            failures.append(error)
    # A plan that could not be saved is printed even in a quiet run, so that it is not lost.
    if failures or not options.quiet:
        print(_summary(result, options.told_warnings))
    if failures:
        raise failures[0]
    return 1 if result.plan is None else 0


def _summary(result: "bnp.Result", told_warnings: set[str]) -> str:
    """Without the warnings that stand just above it. A summary that goes elsewhere has them all."""
    repeats = set()
    with suppress(OSError, AttributeError):
        if os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno()):
            repeats = {("warning", *printable(message).split()) for message in told_warnings}
    return "\n".join(line for line in result.summary().split("\n") if tuple(line.split()) not in repeats)
