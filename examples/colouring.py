"""Graph colouring on bnp's engine. An item is a vertex, and a column is an independent set, which costs one colour."""

import math

import networkx as nx

import bnp

# networkx's clique search takes whole weights.
SCALE = 10**9


class IndependentSets:
    """An exact pricer: the heaviest independent set under the duals is the heaviest clique of the complement."""

    def __init__(self, graph: "nx.Graph[int]") -> None:
        self.graph = graph

    def price(self, request: bnp.Request) -> bnp.Response:
        conflicts, merges = self.graph.copy(), nx.empty_graph(self.graph)
        for decision in request.decisions:
            assert isinstance(decision, bnp.PairDecision)
            (merges if decision.together else conflicts).add_edge(decision.first, decision.second)

        # Vertices that must share a colour act as one.
        blocks = [tuple(block) for block in nx.connected_components(merges)]
        neighbours = {block: {other for vertex in block for other in conflicts[vertex]} for block in blocks}
        compatible: nx.Graph[tuple[int, ...]] = nx.Graph()
        for block in blocks:
            # Rounding weights up keeps the bound true.
            weight = math.ceil(SCALE * request.duals.items[list(block)].sum())
            if weight > 0 and neighbours[block].isdisjoint(block):
                fitting = [other for other in compatible if neighbours[block].isdisjoint(other)]
                compatible.add_node(block, weight=weight)
                compatible.add_edges_from((block, other) for other in fitting)
        chosen, weight = nx.max_weight_clique(compatible)

        cost = 0 if request.duals.farkas else 1
        bound = cost - request.duals.count - weight / SCALE
        return bnp.Response([bnp.Column(1, sum(chosen, ()))] if chosen else [], bound)


def colour(graph: "nx.Graph[int]") -> bnp.Partition:
    """The vertices must be 0 to n - 1."""
    singletons = [bnp.Column(1, (vertex,)) for vertex in graph]
    return bnp.solve_partition(len(graph), [IndependentSets(graph)], columns=singletons, whole_costs=True)


def queen_graph(side: int) -> "nx.Graph[int]":
    graph: nx.Graph[int] = nx.empty_graph(side * side)
    for one in graph:
        for other in range(one):
            rows, files = abs(one // side - other // side), abs(one % side - other % side)
            if 0 in (rows, files) or rows == files:
                graph.add_edge(one, other)
    return graph


GRAPHS = {
    "Petersen": nx.petersen_graph(),
    "Mycielski 11": nx.mycielski_graph(4),
    "Mycielski 23": nx.mycielski_graph(5),
    "queen 6 x 6": queen_graph(6),
}

if __name__ == "__main__":
    for name, example in GRAPHS.items():
        result = colour(example)
        print(f"{name}: {result.objective:g} colours, {result.status} after {result.stats.nodes} nodes")
