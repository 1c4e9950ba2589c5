"""Solve many instances, and resume where an earlier batch stopped."""

import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import bnp
from bnp.cli import options as shared
from bnp.instances.errors import InputError, shown, unknown

_MOST_VALUES = 1_000_000


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", metavar="FILE_OR_FOLDER")
    add("-o", "--output", required=True, metavar="FOLDER", help="for a result file for each run, and summary.csv")
    add("--generate", action="append", default=[], metavar="SET", help="such as 'group=1..3 area=city seed=0..4'")
    add("--method", action="append", default=[], metavar="NAMES", help="such as pulse,lbbd")
    add("--seed", action="append", default=[], metavar="SEEDS", help="such as 0..4 (default: 0)")
    add("--sweep", action="append", default=[], metavar="FIELD=VALUES", help="such as drone.per_truck=2..6")
    add("--jobs", type=int, metavar="N", help="runs at once (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--wait-for-workers",
        type=float,
        metavar="SECONDS",
        help="how long the cluster may be without any",
    )
    add("--kill-after", type=float, metavar="SECONDS", help="when a run has hung (default: 1.1 x the time limit + 30)")
    add("--kill-above", type=float, metavar="GB", help="a run's memory cap (default: the memory limit + 2)")
    add("--quiet", action="store_true", help="print neither progress nor the table")
    shared.add_solving(parser)
    shared.add_reading(parser)


def run(options: Namespace) -> int:
    result = bnp.batch(
        [*options.inputs, *(source for text in options.generate for source in _generated(text))],
        options.output,
        methods=[name for text in options.method for name in text.split(",")] or [None],
        seeds=[seed for text in options.seed for seed in _values(text)] or [0],
        sweep={name: _values(text) for name, text in (shared.assignment("--sweep", each) for each in options.sweep)},
        jobs=options.jobs,
        scheduler=options.scheduler,
        wait_for_workers=options.wait_for_workers,
        kill_after=options.kill_after,
        kill_above=options.kill_above,
        display=sys.stderr.isatty() and not options.quiet,
        **shared.solving(options),
        **shared.reading(options),
    )
    if not options.quiet:
        print(result.summary())
    return 130 if result.interrupted else 1 if result.failures else 0


def _values(text: str) -> list[Any]:
    """A list with commas, in which 2..6 stands for 2, 3, 4, 5, 6."""
    found: list[Any] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,9})\.\.(\d{1,9})\s*", part)
        if span and not 0 <= int(span[2]) - int(span[1]) < _MOST_VALUES:
            raise InputError(f"{shown(part)}: a range must go up, and by less than {_MOST_VALUES}")
        found += range(int(span[1]), int(span[2]) + 1) if span else [shared.value_of(part.strip())]
    return found


def _generated(text: str) -> Iterator[Any]:
    import inspect

    choices = {name: _values(given) for name, given in (shared.assignment("--generate", part) for part in text.split())}
    known = inspect.signature(bnp.generate).parameters
    for name in choices.keys() - known.keys():
        raise unknown("setting of --generate", name, known)
    for chosen in product(*choices.values()):
        yield partial(bnp.generate, **dict(zip(choices, chosen, strict=True)))
