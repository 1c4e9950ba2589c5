"""Cutting stock: cut the widths that are ordered from the fewest rolls. A column is a pattern for one roll."""

import bnp

ROLL = 100
WIDTHS = [45, 36, 31, 14]
DEMANDS = [97, 610, 395, 211]


class Knapsack:
    """The pattern that is worth most under the duals, by a dynamic program over the roll's width."""

    def __init__(self, roll: int, widths: list[int]) -> None:
        self.roll, self.widths = roll, widths

    def price(self, request: bnp.Request) -> bnp.Response:
        duals = request.duals
        worth, first = [0.0] * (self.roll + 1), [-1] * (self.roll + 1)
        for room in range(1, self.roll + 1):
            for row, width in enumerate(self.widths):
                # Branching puts prices on the variables that the columns name: a width, cut with so much room left.
                price = duals.items[row] + duals.variables.get((row, room), 0.0)
                if width <= room and worth[room - width] + price > worth[room]:
                    worth[room], first[room] = worth[room - width] + price, row
        cuts, room = [], self.roll
        while first[room] >= 0:
            cuts.append((first[room], room))
            room -= self.widths[first[room]]

        # A row that is listed twice has the coefficient 2. No pattern is better, so its reduced cost is the bound.
        rows = [row for row, _ in cuts]
        pattern = bnp.Column(1, rows, detail=[self.widths[row] for row in rows], variables=cuts)
        return bnp.Response([pattern], bound=(0 if duals.farkas else 1) - duals.count - worth[self.roll])


def cutting_stock(roll: int, widths: list[int], demands: list[int]) -> bnp.Master:
    master = bnp.Master(whole_costs=True)
    for demand in demands:
        master.row(lower=demand)
    master.subproblem(Knapsack(roll, widths))
    return master


if __name__ == "__main__":
    problem = cutting_stock(ROLL, WIDTHS, DEMANDS)
    relaxation = problem.solve_lp()
    assert relaxation.duals
    print(f"The LP needs {relaxation.objective:g} rolls, and prices the widths at {relaxation.duals.items.round(4)}.")
    result = problem.solve()
    print(result.summary())
    print(result.status, f"{result.objective:g}")
