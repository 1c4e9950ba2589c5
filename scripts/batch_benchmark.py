"""Print what a batch costs beyond its solves, how it scales with jobs, and whether it stays flat as it grows."""

import argparse
import resource
import sys
import time
from functools import partial
from tempfile import TemporaryDirectory

import bnp


def measure(runs: int, jobs: int, customers: int) -> None:
    sources = [partial(bnp.generate, customers=customers, area="district", seed=seed) for seed in range(runs)]
    with TemporaryDirectory() as folder:
        started = time.monotonic()
        result = bnp.batch(sources, folder, jobs=jobs)
        seconds = time.monotonic() - started
    beyond = (seconds * jobs - sum(row.seconds or 0 for row in result.rows)) / runs
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{runs:>6}{jobs:>6}{seconds:>10.1f}{seconds / runs:>10.3f}{beyond:>16.3f}{megabytes:>16.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="it also does ten times as many")
    parser.add_argument("--customers", type=int, default=8)
    options = parser.parse_args()
    bnp.solve(bnp.generate(customers=1))
    print("  runs  jobs   seconds   per run  beyond solving  parent peak MB")
    for runs, jobs in ((options.runs, 1), (options.runs, 2), (10 * options.runs, 2)):
        measure(runs, jobs, options.customers)


if __name__ == "__main__":
    main()
