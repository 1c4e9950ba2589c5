"""The best group on one given set, by best-first labelling over all stations at once.

A launch only notes the dock and the time. Whom the drone served is chosen where it lands, so labels multiply by the
docks that the truck has passed, and not by all sorties and all docks ahead. The clock and the loads follow
`itinerary.group_cost`.
"""

from bnp.kernels.jit import Floats, Halves2, Ints, kernel, step, subroutine
from bnp.kernels.primitives import INF, fill, is_raised, lowest_bit, reverse
from bnp.pricing.groups import itinerary
from bnp.pricing.groups.itinerary import token
from bnp.pricing.groups.network import Network, late_charge
from bnp.pricing.groups.sets.completions import LINES, Completions, column_of, least_rest
from bnp.pricing.groups.sets.labels import (
    AWAY,
    CLOCK,
    COST,
    FIELD,
    FLIGHT,
    IS_DOMINATED,
    LAUNCHES,
    LEFT,
    MADE,
    NO_LABEL,
    PARENT,
    QUEUED,
    STOP,
    VISITED,
    Labels,
    clear,
    dequeue,
    draft_from,
    field,
    fields,
    keep_unless_dominated,
)
from bnp.pricing.groups.sets.landings import sorties_among
from bnp.pricing.groups.sets.search import (
    CEILING,
    FLOOR,
    HAS_FAILED,
    HAS_LOADS,
    LOOSE_CEILING,
    ONCE,
    SIZE,
    WAGES,
    WHOLE,
    Search,
    least_lateness,
    overload_of,
    prepare,
)
from bnp.pricing.sorties.orders import known_orders, landing_time, make_room, order_cost
from bnp.pricing.sorties.table import dock_pair

# The steps at a stop. At a station where nothing has happened the truck must land or launch a drone, since it would do
# as well without the stop, unless that is a shortcut or its only one. Where recoveries take time, each adds one step.
_LEAVING, _MUST_WORK, _MAY_LEAVE = range(3)
# How a search ends.
IS_BOUNDED, IS_SOLVED, IS_CUT_SHORT = range(1, 4)
_ORDER_BITS = 20
_WORK_AT_A_TIME = 300_000


@step
def _room(search: Search, labels: Labels, label: int) -> float:
    """For a quick test of a move, by the flat line alone."""
    return float(search.numbers[LOOSE_CEILING] - labels.facts[label, COST])


@subroutine
def _offer(net: Network, search: Search, table: Completions, labels: Labels) -> None:
    """Keep the draft if it can still become a wanted group."""
    facts, links = labels.facts[labels.counts[MADE]], labels.links[labels.counts[MADE]]
    site, is_leaving, away = field(links[STOP], 0), field(links[STOP], 1) == _LEAVING, fields(links[LAUNCHES])
    # Each drone that is away must have someone left to serve.
    for drone in range(away):
        if not search.landings.reach[field(links[LAUNCHES], drone) - 1] & links[LEFT]:
            return
    if is_leaving and search.state[HAS_LOADS]:
        overload = overload_of(net, search, links[LEFT])
        if overload > (away * net.drone_capacity * (1 + 1e-12) if away else 0.0):
            return
        if away:
            facts[AWAY + 2 * away - 1] = max(facts[AWAY + 2 * away - 1], overload)
    if site == net.depot and not (is_leaving or links[LEFT]):
        estimate = facts[COST] + net.wage * facts[CLOCK]
    else:
        column = column_of(net, site, away) if not is_leaving else 0 if site == net.depot else column_of(net, site, 0)
        slot = table.slots[links[LEFT]]
        rest = INF if slot < 0 else least_rest(table, slot, column, facts[CLOCK], search.state[SIZE])
        if facts[COST] + rest > search.numbers[CEILING]:
            return
        late = least_lateness(net, search, facts, links)
        rest = max(rest, net.late_cost * late + search.numbers[WAGES]) if late else rest
        estimate = max(search.numbers[FLOOR], facts[COST] + rest)
    if estimate <= search.numbers[CEILING] and facts[CLOCK] <= net.shift:
        if labels.counts[MADE] + 1 < len(labels.facts):
            keep_unless_dominated(labels, estimate)
        else:
            search.state[HAS_FAILED] = True


@step
def _drive(net: Network, search: Search, table: Completions, labels: Labels, label: int) -> None:
    facts, links, room = labels.facts[label], labels.links[label], _room(search, labels, label)
    site, customers = field(links[STOP], 0), links[LEFT]
    while customers:
        customer, customers = lowest_bit(customers), customers & customers - 1
        left, leg = links[LEFT] ^ 1 << customer, net.drive[site, customer]
        slot, clock = table.slots[left], max(facts[CLOCK] + leg, net.ready[customer]) + net.service[customer]
        if slot < 0 or leg == INF:
            continue
        cost = net.drive_cost * leg + late_charge(net, customer, clock)
        if cost + table.lines[LINES * slot, column_of(net, customer, 0)] <= room:
            draft = draft_from(labels, label, customer, _LEAVING)
            labels.facts[draft, COST], labels.facts[draft, CLOCK] = facts[COST] + cost, clock
            labels.links[draft, LEFT] = left
            _offer(net, search, table, labels)
    legs = net.drive[site, net.customers :]
    rests = table.lines[LINES * table.slots[links[LEFT]], column_of(net, net.customers, fields(links[LAUNCHES])) :]
    for dock in range(len(legs)):
        target, cost = net.customers + dock, net.drive_cost * legs[dock] if legs[dock] < INF else INF
        if cost + rests[dock] <= room and target != site and not links[VISITED] >> dock & 1:
            draft = draft_from(labels, label, target, _MAY_LEAVE if search.may_idle[site, target] else _MUST_WORK)
            labels.facts[draft, COST], labels.facts[draft, CLOCK] = facts[COST] + cost, facts[CLOCK] + legs[dock]
            labels.links[draft, VISITED] |= search.state[ONCE] & 1 << dock
            _offer(net, search, table, labels)


@subroutine
def _launch(net: Network, search: Search, table: Completions, labels: Labels, label: int) -> None:
    """Leave the dock, with any number of launches."""
    stop, away = labels.links[label, STOP], fields(labels.links[label, LAUNCHES])
    for count in range(1 if field(stop, 1) == _MUST_WORK else 0, net.drones - away + 1):
        draft = draft_from(labels, label, field(stop, 0), _LEAVING)
        labels.facts[draft, CLOCK] += count * net.launch_time
        for drone in range(away, away + count):
            labels.facts[draft, AWAY + 2 * drone] = labels.facts[draft, CLOCK]
            labels.links[draft, LAUNCHES] |= field(stop, 0) - net.customers + 1 << FIELD * drone
        _offer(net, search, table, labels)


@step
def _take_aboard(labels: Labels, draft: int, drone: int, delivered: float) -> bool:
    """Strike the drone from those away, and say whether the truck's load so far can still be within its capacity."""
    facts, launches = labels.facts[draft], labels.links[draft, LAUNCHES]
    away, overload = fields(launches), facts[AWAY + 2 * drone + 1] - delivered
    if drone:
        facts[AWAY + 2 * drone - 1] = max(facts[AWAY + 2 * drone - 1], overload)
    for later in range(drone + 1, away):
        facts[AWAY + 2 * later - 2] = facts[AWAY + 2 * later]
        facts[AWAY + 2 * later - 1] = max(0.0, facts[AWAY + 2 * later + 1] - delivered)
    facts[AWAY + 2 * away - 2] = facts[AWAY + 2 * away - 1] = 0.0
    earlier = launches & (1 << FIELD * drone) - 1
    labels.links[draft, LAUNCHES] = earlier | launches >> FIELD * (drone + 1) << FIELD * drone
    return bool(drone or overload <= 0)


@step
def _fly(net: Network, search: Search, table: Completions, labels: Labels, label: int, drone: int, sortie: int) -> None:
    """Land the drone after this sortie, in each of its useful orders."""
    facts, links, orders, size = labels.facts[label], labels.links[label], search.orders, search.sorties.sizes[sortie]
    site, launch = field(links[STOP], 0), net.customers + field(links[LAUNCHES], drone) - 1
    landed, launched = max(0, field(links[STOP], 1) - _MAY_LEAVE), facts[AWAY + 2 * drone]
    delivered = service = late = 0.0
    for position in range(size):
        customer = search.sorties.members[sortie, position]
        delivered, service = delivered + net.delivery[customer], service + net.drone_service[customer]
        late += max(0.0, launched + search.overdue_flown[launch, customer])
    # Orders are dear to find, so the sortie is first judged by its shortest flight.
    flight, left = (
        search.sorties.flights[sortie, dock_pair(net, launch, site)],
        links[LEFT] ^ search.landings.sets[sortie],
    )
    column, clock = column_of(net, site, fields(links[LAUNCHES]) - 1), max(facts[CLOCK], launched + flight + service)
    cost = net.fly_cost * flight + (net.late_cost * late if late else 0.0)
    if cost + least_rest(table, table.slots[left], column, clock, search.state[SIZE]) > _room(search, labels, label):
        return
    first = _orders_of(net, search, sortie, launch, site)
    for order in range(first, orders.ends[first] if first else 0):
        draft = draft_from(labels, label, site, _MAY_LEAVE + (landed + 1 if net.recovery_time else 0))
        # The truck waits for all that land here before it recovers any.
        arrival = landing_time(orders, order, launched, service) + landed * net.recovery_time
        labels.facts[draft, CLOCK] = max(facts[CLOCK], arrival) + net.recovery_time
        labels.facts[draft, COST] += order_cost(net, orders, order, size, launched)
        labels.links[draft, LEFT] = left
        labels.links[draft, FLIGHT] = (sortie << _ORDER_BITS | order - first) << FIELD | launch
        if _take_aboard(labels, draft, drone, delivered):
            _offer(net, search, table, labels)


@subroutine
def _orders_of(net: Network, search: Search, sortie: int, launch: int, land: int) -> int:
    make_room(search.orders)
    first = known_orders(net, search.sorties, search.orders, sortie, launch, land, search.flag)
    search.state[HAS_FAILED] |= not first
    return first


@step
def _land(net: Network, search: Search, table: Completions, labels: Labels, label: int) -> None:
    facts, links, landings = labels.facts[label], labels.links[label], search.landings
    site, away, room = field(links[STOP], 0), fields(links[LAUNCHES]), _room(search, labels, label)
    column = column_of(net, site, away - 1)
    # At the depot all drones land, so they may as well do so in order.
    for drone in range(min(1, away) if site == net.depot else away):
        dock, fact = field(links[LAUNCHES], drone), AWAY + 2 * drone
        if (
            drone
            and dock == field(links[LAUNCHES], drone - 1)
            and facts[fact] == facts[fact - 2]
            and not facts[fact - 1]
        ):
            continue  # it is just like the one before
        pair = dock_pair(net, net.customers + dock - 1, site)
        flights = search.flights[pair]
        for word in range(landings.between.shape[1]):
            sorties = sorties_among(landings, links[LEFT], word) & landings.between[pair, word]
            while sorties:
                sortie, sorties = 64 * word + lowest_bit(sorties), sorties & sorties - 1
                slot, cost = table.slots[links[LEFT] ^ landings.sets[sortie]], net.fly_cost * flights[sortie]
                if slot >= 0 and cost + table.lines[LINES * slot, column] <= room:
                    clock = max(facts[CLOCK], landings.times[sortie, site - net.customers])
                    if cost + least_rest(table, slot, column, clock, search.state[SIZE]) <= room:
                        _fly(net, search, table, labels, label, drone, sortie)


@step
def _best_first(net: Network, search: Search, table: Completions, labels: Labels) -> int:
    """The best whole group, or no label. Either way `FLOOR` rises to a bound."""
    clear(labels)
    # The truck that is about to leave the depot is no rival of one that comes home, and is in no queue.
    fill(labels.facts[0], 0.0)
    fill(labels.links[0], 0)
    start = labels.links[0]
    start[LEFT], start[STOP], start[PARENT] = search.state[WHOLE], net.depot | _MAY_LEAVE << FIELD, NO_LABEL
    labels.facts[0, COST], start[IS_DOMINATED], labels.counts[MADE] = net.fixed_cost, True, 1
    _launch(net, search, table, labels, 0)
    while not (search.state[HAS_FAILED] or is_raised(search.flag)):
        if not labels.counts[QUEUED]:
            search.numbers[FLOOR] = search.numbers[CEILING]
            return NO_LABEL
        search.numbers[FLOOR] = labels.estimates[0]
        label = dequeue(labels)
        links = labels.links[label]
        if links[IS_DOMINATED]:
            continue
        if field(links[STOP], 1) == _LEAVING:
            _drive(net, search, table, labels, label)
            continue
        if field(links[STOP], 0) != net.depot:
            _launch(net, search, table, labels, label)
        elif not links[LEFT]:
            return label
        _land(net, search, table, labels, label)
    search.state[HAS_FAILED] = True
    return NO_LABEL


@step
def _visited_twice(net: Network, labels: Labels, label: int) -> int:
    once = twice = 0
    while label != NO_LABEL:
        stop, label = labels.links[label, STOP], labels.links[label, PARENT]
        if field(stop, 1) == _LEAVING and field(stop, 0) >= net.customers:
            dock = 1 << field(stop, 0) - net.customers
            once, twice = once | dock, twice | once & dock
    return twice


@step
def _trace(net: Network, search: Search, labels: Labels, whole: int, tokens: Halves2, row: int) -> None:
    """Write the itinerary from its end, and turn it round."""
    tokens[row, 0], length, leaving = token(net.depot, itinerary.STOP), 1, whole
    while leaving != NO_LABEL:
        stop, leaving = labels.links[leaving, STOP], labels.links[leaving, PARENT]
        if field(stop, 1) != _LEAVING:
            continue
        label = whole
        while label != leaving:
            flight, land = labels.links[label, FLIGHT], field(labels.links[label, STOP], 0)
            label, sortie = labels.links[label, PARENT], flight >> FIELD + _ORDER_BITS
            if flight and field(flight, 0) == field(stop, 0):
                order = _orders_of(net, search, sortie, field(stop, 0), land) + (
                    flight >> FIELD & (1 << _ORDER_BITS) - 1
                )
                tokens[row, length], size = token(land, itinerary.LAND), search.sorties.sizes[sortie]
                for drop in range(size):
                    tokens[row, length + size - drop] = token(search.orders.customers[order, drop], itinerary.DROP)
                length += size + 1
        tokens[row, length], length = token(field(stop, 0), itinerary.STOP), length + 1
    reverse(tokens[row], 0, length)


@kernel
def search_sets(
    net: Network,
    search: Search,
    table: Completions,
    labels: Labels,
    sets: Ints,
    ceilings: Floats,
    bounds: Floats,
    endings: Ints,
    tokens: Halves2,
) -> None:
    """Search the first few sets up to their `ceilings`, which are finite.

    Each one's bound is raised and its ending written. One that `IS_SOLVED` has its cost as its bound, and its `tokens`.
    A group may visit a station twice. If the best one does, labels remember that station, and the search starts again.
    """
    work = 0
    for done in range(len(sets)):
        if work > _WORK_AT_A_TIME or is_raised(search.flag):
            return
        prepare(net, search, table, sets[done], ceilings[done])
        while True:
            search.numbers[FLOOR] = 0.0
            whole = _best_first(net, search, table, labels)
            work += labels.counts[MADE] + 20
            bounds[done] = max(bounds[done], search.numbers[FLOOR])
            twice = _visited_twice(net, labels, whole)
            if not twice:
                break
            search.state[ONCE] |= twice
        if whole != NO_LABEL:
            _trace(net, search, labels, whole, tokens, done)
        endings[done] = IS_CUT_SHORT if search.state[HAS_FAILED] else IS_BOUNDED if whole == NO_LABEL else IS_SOLVED
