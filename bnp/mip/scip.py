"""SCIP itself: a quiet model, and a call that ends with the budget and never raises SCIP's own errors."""

import threading
from contextlib import suppress
from typing import Any

from pyscipopt import Model

from bnp.engine.budget import Budget


class UnfinishedError(Exception):
    """A model could not be built, or a solution could not be judged. The argument says what stopped it."""


def new_model() -> Any:
    model = Model("bnp")
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


def optimize(model: Any, budget: Budget) -> str:
    """Solve until the budget ends, and return SCIP's status. After "error", SCIP's bound means nothing."""
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.05):
            # SCIP refuses an interrupt between two of its stages, and then gets the next one.
            with suppress(Exception):
                if budget.spent:
                    model.interruptSolve()

    model.setParams({"limits/time": min(budget.remaining, 1e20), "limits/memory": max(budget.memory >> 20, 1)})
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        model.optimizeNogil()
    except Exception as error:
        # PySCIPOpt has no class of its own for these.
        if not str(error).startswith("SCIP:"):
            raise
        return "error"
    finally:
        finished.set()
        watcher.join()
    return str(model.getStatus())
