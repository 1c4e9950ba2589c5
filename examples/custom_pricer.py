"""A pricer of your own for trucks and drones. It needs to know nothing of cuts or branching."""

from pathlib import Path

import bnp


class Greedy:
    """From each customer, keeps adding the stop or the sortie from the depot that lowers the reduced cost most."""

    def __init__(self, instance: bnp.Instance) -> None:
        self.instance, self.depot = instance, instance.depot.id

    def price(self, request: bnp.Request) -> bnp.Response:
        found = []
        for first in self.instance.customers:
            best = bnp.column_for(self.instance, bnp.Route([self.depot, first.id, self.depot]))
            while best and request.seconds_left:
                found.append(best)
                legal = filter(None, (bnp.column_for(self.instance, route) for route in self.longer(best.detail)))
                best = min(legal, key=request.reduced_cost, default=None)
        return bnp.Response([column for column in found if request.reduced_cost(column) < -request.tolerance])

    def longer(self, route: bnp.Route) -> list[bnp.Route]:
        names, depot = self.instance.customer_numbers, self.depot
        driven = [bnp.Route([*route.stops[:-1], name, depot], route.sorties) for name in names]
        sorties = [bnp.Sortie(len(route.sorties), depot, [name], depot) for name in names]
        return driven + [bnp.Route(route.stops, [*route.sorties, sortie]) for sortie in sorties]


def report(seen: bnp.Round) -> None:
    print(f"round {seen.number}: {seen.new_columns} new columns, LP {seen.value}, bound {seen.bound}")


if __name__ == "__main__":
    harbour = bnp.read(Path(__file__).with_name("harbour.json"))
    print("faults:", bnp.check_pricer(harbour, Greedy(harbour), rounds=5))
    alone = bnp.solve(harbour, pricers=[Greedy(harbour)], method="custom", on_round=report)
    print("alone:", alone.status, alone.objective)
    ahead = bnp.solve(harbour, pricers=[Greedy(harbour)])
    print("ahead of bnp's pricers:", ahead.status, ahead.objective)
