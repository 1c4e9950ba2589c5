"""Find the best plan, and prove it."""

import sys
from argparse import ArgumentParser, Namespace

import bnp
from bnp.instances.files import check_writable


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="an instance: our JSON, or CVRPLIB")
    add("-o", "--output", metavar="RESULT.json", help="where to write the result")
    add("--time-limit", type=float, metavar="SECONDS", help="stop with the best plan and a bound (default: none)")
    add("--method", metavar="NAME", help="such as pulse or heuristic (default: the best for the instance)")
    add("--gap", type=float, default=0.0, metavar="SHARE", help="stop at this proven gap, such as 0.01")
    add("--seed", type=int, default=0, metavar="N", help="the seed of the heuristics (default: 0)")
    add("--initial", metavar="RESULT.json", help="a plan to start from")
    add("--threads", type=int, metavar="N", help="default: one for each core, up to 4")
    add("--memory-limit", type=float, default=2.0, metavar="GB", help="the memory for pricing (default: 2)")
    add("--disable", action="append", default=[], metavar="NAME", help="switch off an acceleration; may be repeated")
    add("--quiet", action="store_true", help="print neither progress nor the summary")


def run(options: Namespace) -> int:
    instance = bnp.read(options.file)
    if options.output is not None:
        check_writable(options.output, inputs=[options.file])
    result = bnp.solve(
        instance,
        time_limit=options.time_limit,
        method=options.method,
        gap=options.gap,
        seed=options.seed,
        initial=options.initial,
        threads=options.threads,
        memory_limit=options.memory_limit,
        disable=options.disable,
        display=sys.stderr.isatty() and not options.quiet,
    )
    is_saved = False
    try:
        if options.output is not None:
            bnp.write(result, options.output)
        is_saved = True
    finally:
        # A plan that could not be saved is printed even in a quiet run, so that it is not lost.
        if not (options.quiet and is_saved):
            print(result.summary())
    return 1 if result.plan is None else 0
