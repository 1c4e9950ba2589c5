"""Between a plan's drone paths and its bare sorties: leaving the rides out, and finding them again."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from bnp.engine.columns import Column
from bnp.pricing.hub_paths.graph import FLOWN, RIDDEN, HubGraph

# The nodes of a sortie, or of a ride on one leg.
Move = tuple[int, ...]
_FIRST, _LAST = 0, -1
_MOST_STEPS, _MOST_MOVES = 50_000, 400


def without_rides(graph: HubGraph, plan: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """The routes and the sorties."""
    routes, sorties = [column for column in plan if column.detail[0] < graph.sites], []
    for nodes in (column.detail for column in plan if column.detail[0] >= graph.sites):
        grounded = [position for position, node in enumerate(nodes) if node // graph.sites != FLOWN]
        sorties += [graph.column(nodes[launch : land + 1]) for launch, land in pairwise(grounded) if land > launch + 1]
    return routes, sorties


def with_rides(graph: HubGraph, routes: Sequence[Column], sorties: Sequence[Column]) -> list[Column] | None:
    """A plan with these routes and sorties, if a short search finds the drone paths. None proves nothing."""
    if any(len(set(route.detail)) < len(route.detail) - 1 for route in routes):
        return None
    search, paths = _Search(graph, routes, sorties), list[list[int]]()
    drones: list[Iterator[list[int]]] = []
    while sortie := next((each.detail for each in sorties if search.left[each.detail]), None):
        drones.append(search.paths_with(sortie))
        while (path := next(drones[-1], None)) is None:
            drones.pop()
            if not drones:
                return None
            paths.pop()
        paths.append(path)
    return [*routes, *map(graph.column, paths)]


class _Search:
    """A generator holds the moves and the places at hubs that its last path has, until it is asked for the next."""

    def __init__(self, graph: HubGraph, routes: Sequence[Column], sorties: Sequence[Column]) -> None:
        self._home, self._steps = graph.node(RIDDEN, graph.net.depot), _MOST_STEPS
        # Sorties come first, since a drone that flies again needs no further seat.
        self.left = Counter[Move](sortie.detail for sortie in sorties)
        self._places = Counter[int]()
        for origin, target in chain.from_iterable(pairwise(route.detail) for route in routes):
            self.left[graph.node(RIDDEN, origin), graph.node(RIDDEN, target)] += graph.seats
            self._places[graph.node(RIDDEN, target)] += graph.per_hub if target in graph.hubs else graph.seats
        self._moves: dict[tuple[int, int], list[Move]] = defaultdict(list)
        for move in self.left:
            self._moves[move[_FIRST], _LAST].append(move)
            self._moves[move[_LAST], _FIRST].append(move)

    def paths_with(self, sortie: Move) -> Iterator[list[int]]:
        self.left[sortie] -= 1
        seen = set[int]()
        for before in self._ways_home(sortie[_FIRST], _FIRST, seen):
            for after in self._ways_home(sortie[_LAST], _LAST, seen):
                yield [self._home, *(node for move in (*reversed(before), sortie, *after) for node in move[1:])]
        self.left[sortie] += 1

    def _ways_home(self, node: int, end: int, seen: set[int]) -> Iterator[tuple[Move, ...]]:
        """Each move leads on to its node at `end`, so a way runs onwards or back."""
        self._steps -= 1
        if node == self._home:
            yield ()
        elif node not in seen and self._places[node] and self._steps > 0 and len(seen) < _MOST_MOVES:
            seen.add(node)
            self._places[node] -= 1
            for move in self._moves[node, end]:
                if self.left[move]:
                    self.left[move] -= 1
                    for rest in self._ways_home(move[end], end, seen):
                        yield move, *rest
                    self.left[move] += 1
            self._places[node] += 1
            seen.remove(node)
