from threading import Event

import pytest

from bnp.engine.budget import Budget


def test_a_slice_that_earns_no_overtime_ends_alone(monkeypatch):
    stopped, stop = Event(), Budget.stop
    monkeypatch.setattr(Budget, "stop", lambda budget, reason: (stop(budget, reason), stopped.set()))
    whole = Budget()
    with whole.slice(0.01, overtime=1e6, earns_overtime=lambda: False) as part:
        assert stopped.wait(60) and part.spent and not whole.spent


def test_a_slice_that_earns_overtime_goes_on_until_the_whole_ends():
    asked, whole = Event(), Budget(1000)
    with whole.slice(0.01, overtime=1e6, earns_overtime=lambda: asked.set() or True) as part:
        assert asked.wait(60) and not part.spent
        assert part.deadline == pytest.approx(whole.deadline, abs=60)
        whole.stop("interrupt")
        assert part.spent and part.reason == "interrupt"
