"""The SCIP plugins, which pass each callback to a `Handler` and never let an exception be lost."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, Protocol

from pyscipopt import Branchrule, Eventhdlr, Pricer, Sepa
from pyscipopt.scip import PY_SCIP_EVENTTYPE, PY_SCIP_RESULT

from bnp.engine.master import Master


class Verdict(Enum):
    """What a callback did to the node in focus."""

    CHANGED = auto()  # it added columns, cuts or children
    NOTHING = auto()
    CLOSED = auto()  # the node holds nothing better than the best solution
    ABORT = auto()


class Handler(Protocol):
    def focus(self, number: int) -> None: ...
    def price(self, farkas: bool) -> Verdict: ...
    def separate(self, separator: Any) -> Verdict: ...
    def branch(self, has_lp: bool) -> Verdict: ...
    def take_solution(self) -> None: ...


class _Relay:
    """SCIP prints a callback's exception and drops it, so it is kept here until `optimize` returns."""

    def __init__(self, master: Master, handler: Handler) -> None:
        self.master, self.handler = master, handler
        self.error: BaseException | None = None
        self.aborted = False

    def call(self, callback: Callable[..., Verdict | None], *arguments: Any) -> Verdict | None:
        verdict: Verdict | None = Verdict.ABORT
        if not self.aborted:
            try:
                verdict = callback(*arguments)
            except BaseException as error:
                self.error = error
        if verdict is Verdict.ABORT:
            self.aborted = True
            self.master.model.interruptSolve()
        return verdict


class _Pricer(Pricer):
    relay: _Relay

    def pricerinit(self) -> None:
        self.relay.call(self.relay.master.start_solving)

    def pricerredcost(self) -> dict[str, Any]:
        return self._answer(self.relay.call(self.relay.handler.price, False))

    def pricerfarkas(self) -> dict[str, Any]:
        return self._answer(self.relay.call(self.relay.handler.price, True))

    def _answer(self, verdict: Verdict | None) -> dict[str, Any]:
        # An aborted node is cut off too, as in `_result`. DIDNOTRUN would fail on a master that has no columns yet.
        if verdict in (Verdict.ABORT, Verdict.CLOSED):
            return {"result": PY_SCIP_RESULT.SUCCESS, "lowerbound": self.model.infinity()}
        return {"result": PY_SCIP_RESULT.SUCCESS}


class _Separator(Sepa):
    relay: _Relay

    def sepaexeclp(self) -> dict[str, Any]:
        verdict = self.relay.call(self.relay.handler.separate, self)
        return _result(verdict, PY_SCIP_RESULT.SEPARATED)

    def sepaexitsol(self) -> None:
        self.relay.master.release_cuts()


class _Brancher(Branchrule):
    relay: _Relay

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        return _result(self.relay.call(self.relay.handler.branch, True), PY_SCIP_RESULT.BRANCHED)

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return _result(self.relay.call(self.relay.handler.branch, False), PY_SCIP_RESULT.BRANCHED)


def _result(verdict: Verdict | None, changed: Any) -> dict[str, Any]:
    if verdict is Verdict.NOTHING:
        return {"result": PY_SCIP_RESULT.DIDNOTFIND}
    # An aborted node is cut off so that SCIP does no more with it. Its bound is the handler's, and stays open there.
    return {"result": changed if verdict is Verdict.CHANGED else PY_SCIP_RESULT.CUTOFF}


class _Events(Eventhdlr):
    relay: _Relay

    def eventinit(self) -> None:
        self.model.catchEvent(PY_SCIP_EVENTTYPE.NODEFOCUSED, self)
        self.model.catchEvent(PY_SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == PY_SCIP_EVENTTYPE.NODEFOCUSED:
            self.relay.call(self.relay.handler.focus, event.getNode().getNumber())
        else:
            self.relay.call(self.relay.handler.take_solution)


def optimize(master: Master, handler: Handler) -> None:
    """Run SCIP on the master, free it, and raise whatever a callback raised."""
    relay, model = _Relay(master, handler), master.model
    pricer, separator, brancher, events = _Pricer(), _Separator(), _Brancher(), _Events()
    pricer.relay = separator.relay = brancher.relay = events.relay = relay
    try:
        model.includePricer(pricer, "columns", "asks the problem's pricers")
        model.includeSepa(separator, "cuts", "asks the problem's separators", freq=1)
        model.includeBranchrule(brancher, "splits", "asks the problem's brancher", 10**7, -1, 1.0)
        model.includeEventhdlr(events, "events", "follows the focus and the best solution")
        model.optimizeNogil()
    except Exception:
        # SCIP's own error may only follow from the callback's.
        if relay.error is None:
            raise
    finally:
        model.freeProb()
        model.free()
        # The plugins are in a cycle with the model, and would keep the pricers' memory until it is collected.
        del relay.handler
    if relay.error:
        raise relay.error
