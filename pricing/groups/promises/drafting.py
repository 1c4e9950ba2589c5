"""What a leg, a service, a landing and a launch do to a draft. They follow `itinerary.group_cost` step by step."""

from bnp.kernels.jit import Floats, step
from bnp.kernels.primitives import include
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.promises.hovering import pass_time, recover
from bnp.pricing.groups.promises.labels import (
    ABOARD,
    BUSY,
    CLOCK,
    COST,
    FLYING,
    IDLE,
    PEAK,
    PROMISE_BITS,
    REDUCED,
    SITE,
    Labels,
    count_of,
    draft_from,
    promise_at,
)
from bnp.pricing.groups.promises.moves import Moves


@step
def all_pickups(net: Network, facts: Floats) -> float:
    """Aboard or on their way."""
    total = facts[ABOARD]
    for slot in range(net.drones):
        total += facts[FLYING + 2 * slot + 1]
    return float(total)


@step
def is_served_on_leaving(net: Network, site: int) -> bool:
    """A customer that is a dock is served after the launches, so a label there has its clock at those."""
    return net.first_dock <= site < net.customers


@step
def leaving_time(net: Network, site: int, clock: float) -> float:
    return float(max(clock, net.ready[site]) + net.service[site]) if is_served_on_leaving(net, site) else clock


@step
def finish_service(net: Network, facts: Floats, promises: int, customer: int) -> None:
    facts[CLOCK] = max(facts[CLOCK], net.ready[customer]) + net.service[customer]
    late = late_charge(net, customer, facts[CLOCK])
    facts[REDUCED], facts[COST] = facts[REDUCED] + late, facts[COST] + late
    if net.hover:
        pass_time(net, facts, promises, net.service[customer])


@step
def drive_to(net: Network, moves: Moves, labels: Labels, label: int, target: int) -> int:
    site, draft = labels.links[label, SITE], draft_from(labels, label, target)
    facts, leg = labels.facts[draft], net.drive[site, target]
    if is_served_on_leaving(net, site):
        finish_service(net, facts, labels.promises[draft], site)
    if net.hover:
        pass_time(net, facts, labels.promises[draft], leg)
    facts[REDUCED], facts[COST] = facts[REDUCED] + moves.legs[site, target], facts[COST] + net.drive_cost * leg
    facts[CLOCK], facts[PEAK], facts[BUSY], facts[IDLE] = facts[CLOCK] + leg, max(facts[PEAK], facts[ABOARD]), 0.0, 0.0
    include(labels.memory[draft], target)
    return draft


@step
def land_drones(net: Network, labels: Labels, draft: int, dock: int) -> int:
    """Wait for the drones that land at this dock and recover them. Returns how many there were."""
    facts, promises, kept = labels.facts[draft], labels.promises[draft], 0
    labels.promises[draft], aloft = 0, count_of(promises)
    for slot in range(aloft):
        arrival, pickups = facts[FLYING + 2 * slot], facts[FLYING + 2 * slot + 1]
        facts[FLYING + 2 * slot] = facts[FLYING + 2 * slot + 1] = 0.0
        if promise_at(promises, slot) == dock:
            facts[CLOCK], facts[ABOARD] = max(facts[CLOCK], arrival), facts[ABOARD] + pickups
        else:
            labels.promises[draft] |= promise_at(promises, slot) + 1 << PROMISE_BITS * kept
            facts[FLYING + 2 * kept], facts[FLYING + 2 * kept + 1], kept = arrival, pickups, kept + 1
    facts[CLOCK] += (aloft - kept) * net.recovery_time
    if net.hover and kept < aloft:
        recover(net, facts, promises, dock, aloft - kept)
    return aloft - kept


@step
def is_promised(promises: int, dock: int) -> bool:
    while promises and promise_at(promises, 0) != dock:
        promises >>= PROMISE_BITS
    return promises != 0


@step
def add_promise(labels: Labels, draft: int, dock: int, arrival: float, pickups: float) -> None:
    """The first promise of a dock stands for all drones that land there."""
    facts, promises = labels.facts[draft], labels.promises[draft]
    slot = count_of(promises)
    while slot and promise_at(promises, slot - 1) > dock:
        facts[FLYING + 2 * slot], facts[FLYING + 2 * slot + 1] = (
            facts[FLYING + 2 * slot - 2],
            facts[FLYING + 2 * slot - 1],
        )
        slot -= 1
    lower = promises & (1 << PROMISE_BITS * slot) - 1
    labels.promises[draft] = lower | dock + 1 << PROMISE_BITS * slot | (promises ^ lower) << PROMISE_BITS
    facts[FLYING + 2 * slot] = facts[FLYING + 2 * slot + 1] = 0.0
    while slot and promise_at(promises, slot - 1) == dock:
        slot -= 1
    facts[FLYING + 2 * slot] = max(facts[FLYING + 2 * slot], arrival)
    facts[FLYING + 2 * slot + 1] += pickups
