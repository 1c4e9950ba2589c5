"""A live line on standard error."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isfinite

from bnp.api.result import relative_gap
from bnp.engine.run import Run


@contextmanager
def progress_line(run: Run, shown: bool) -> Iterator[Callable[[], None]]:
    """Yields the function that redraws the line. The line is erased at the end."""
    if not shown:
        yield lambda: None
        return
    from tqdm import tqdm

    # tqdm's own measure would draw nothing on a terminal that reports no size.
    width = shutil.get_terminal_size().columns - 1
    with tqdm(file=sys.stderr, bar_format="{desc}", leave=False, ncols=width, nrows=20) as line:
        yield lambda: line.set_description_str(_state(run))


def _state(run: Run) -> str:
    objective, bound = run.standing
    gap, limit = relative_gap(objective, bound), run.budget.deadline - run.budget.started
    parts = (
        f"time {run.budget.elapsed:.1f}" + (f"/{limit:.4g} s" if isfinite(limit) else " s"),
        "plan -" if objective is None else f"plan {objective:.7g}",
        "bound -" if bound is None else f"bound {bound:.7g}",
        "gap -" if gap is None else f"gap {gap:.2%}",
        f"nodes {run.statistics.nodes}",
    )
    return "  ".join(parts)
