"""What a label knows of the time that its drones are away, where waiting drains their batteries.

A launch may be put off, so the label's clock is only a bound, and its waits need not count against a drone. Each
promise has a stopwatch that starts at its launch. That runs like the clock, but waits for no ready time and for no
drone that left earlier. No schedule has the drone away for less, so a label is dropped only if it has no schedule.

A label also notes if its own clock, with no launch put off, kept a drone away too long. Until then its facts are exact.
A drone that lands at the depot needs no truck there, and has no stopwatch.
"""

from bnp.kernels.jit import Floats, Floats2, step, subroutine
from bnp.kernels.primitives import INF
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.promises.labels import BUSY, CLOCK, COST, FLYING, count_of, promise_at

# A stopwatch's facts. LAUNCHED is by the clock. FRESH is the airtime, while other drones can still leave with this one.
# From UNTIL on, each promise has what this stopwatch will show when that drone arrives, or 0 if that does not matter.
_LAUNCHED, _FRESH, _AWAY, _UNTIL = range(4)
# Keeps rounding error from ruling out a sortie.
_SOONER = 1 - 1e-12


@step
def put_off(net: Network) -> int:
    """The fact that is 1 once a launch must be put off. The stopwatches follow it."""
    return FLYING + 2 * net.drones


@step
def _watch(net: Network, slot: int) -> int:
    return put_off(net) + 1 + slot * (_UNTIL + net.drones)


def fact_count(net: Network) -> int:
    return _watch(net, net.drones) if net.hover else put_off(net)


def compared_facts(net: Network) -> list[int]:
    """The stopwatches are never worse for being behind."""
    slots = range(net.drones if net.hover else 0)
    return [fact for slot in slots for fact in range(_watch(net, slot) + _FRESH, _watch(net, slot + 1))]


@step
def _watched(net: Network, promises: int) -> int:
    """How many promises have a stopwatch. Those of the depot are the last."""
    count = count_of(promises)
    while count and promise_at(promises, count - 1) == net.depot - net.first_dock:
        count -= 1
    return count


@subroutine
def _swap_with_next(net: Network, facts: Floats, slot: int) -> None:
    width = _UNTIL + net.drones
    for fact in range(_watch(net, slot), _watch(net, slot + 1)):
        facts[fact], facts[fact + width] = facts[fact + width], facts[fact]
    for fact in range(_watch(net, 0) + _UNTIL + slot, len(facts), width):
        facts[fact], facts[fact + 1] = facts[fact + 1], facts[fact]


@subroutine
def pass_time(net: Network, facts: Floats, promises: int, time: float) -> None:
    for slot in range(_watched(net, promises)):
        facts[_watch(net, slot) + _AWAY] += time
        facts[_watch(net, slot) + _FRESH] = 0.0


@subroutine
def take_off(net: Network, facts: Floats, promises: int, dock: int, airtime: float, arrival: float) -> None:
    """`promises` are those before this one. The cost becomes infinite if the battery cannot last."""
    longest, count = net.endurance - net.launch_time - net.recovery_time, _watched(net, promises)
    facts[COST] = INF if airtime * _SOONER > longest else facts[COST]
    if dock == net.depot - net.first_dock:
        facts[put_off(net)] = 1.0 if arrival - facts[CLOCK] > longest else facts[put_off(net)]
        return
    new = _watch(net, count)
    facts[new + _LAUNCHED], facts[new + _FRESH] = facts[CLOCK], airtime
    for slot in range(count + 1):
        facts[_watch(net, slot) + _UNTIL + count] = facts[_watch(net, slot) + _AWAY] + airtime
        facts[new + _UNTIL + slot] = facts[_watch(net, slot) + _FRESH]
    while count and promise_at(promises, count - 1) > dock:
        count -= 1
        _swap_with_next(net, facts, count)


@subroutine
def recover(net: Network, facts: Floats, promises: int, dock: int, landed: int) -> None:
    """`promises` are those before the landings, and the clock is after them."""
    longest, count = net.endurance - net.launch_time, _watched(net, promises)
    for slot in range(count):
        watch = _watch(net, slot)
        for other in range(count):
            if promise_at(promises, other) == dock:
                facts[watch + _AWAY] = max(facts[watch + _AWAY], facts[watch + _UNTIL + other])
        facts[watch + _AWAY] += landed * net.recovery_time
    for slot in range(count - 1, -1, -1):
        if promise_at(promises, slot) != dock:
            continue
        watch = _watch(net, slot)
        facts[COST] = INF if facts[watch + _AWAY] * _SOONER > longest else facts[COST]
        facts[put_off(net)] = 1.0 if facts[CLOCK] - facts[watch + _LAUNCHED] > longest else facts[put_off(net)]
        for fact in range(watch, _watch(net, slot + 1)):
            facts[fact] = 0.0
        for other in range(count):
            facts[_watch(net, other) + _UNTIL + slot] = 0.0
        for later in range(slot, count - 1):
            _swap_with_next(net, facts, later)


@subroutine
def can_keep_promises(net: Network, facts: Floats, promises: int, site: int, stay: float, shortest: Floats2) -> bool:
    """For a truck that has yet to `stay` so long. It forgets each arrival that can no longer break a limit."""
    longest, count = net.endurance - net.launch_time, _watched(net, promises)
    for slot in range(count):
        dock, watch = promise_at(promises, slot), _watch(net, slot)
        soonest = (stay + shortest[site, net.first_dock + dock]) * _SOONER
        if (facts[watch + _AWAY] + soonest + net.recovery_time) * _SOONER > longest:
            return False
        facts[watch + _FRESH] *= facts[BUSY] < 0
        for other in range(count):
            until = _watch(net, other) + _UNTIL + slot
            ends_in_time = (
                promise_at(promises, other) == dock and facts[until] + net.drones * net.recovery_time <= longest
            )
            facts[until] *= not ends_in_time and facts[until] > facts[_watch(net, other) + _AWAY] + soonest
    return True
