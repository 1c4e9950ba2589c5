"""Davine and Du: Tables 2 and 3, on the instances of Augerat and of Solomon."""

from dataclasses import dataclass

from mixed_cases import case, comparison
from study import Study, flag, main, published
from tables import Row


@dataclass(frozen=True)
class Size:
    customers: int = flag("the most for our default")
    compared: int = flag("the most customers for the report's two methods")
    time_limit: float = 60


def reproduce(study: Study, size: Size) -> None:
    paper = {name: row for (name,), row in published("davine_du", "instance").items()}
    sizes = {name: int(row["customers"] or 0) for name, row in paper.items()}
    cases = {name: [case(study, name, count, "davine-du")] for name, count in sizes.items() if count <= size.customers}
    best = study.solve(cases)
    compared = {name: instances * (sizes[name] <= size.compared) for name, instances in cases.items()}
    for table, method, words in (
        ("table-2", "milp", "the compact model with lazy cuts"),
        ("table-3", "lbbd", "Benders"),
    ):
        solved = study.solve(compared, method)
        rows = [comparison(study, best[name][0], {method: solved[name]}, paper[name]) for name in cases]
        study.report.table(table, f"Our default beside {words}. The report's limit is an hour, on Gurobi.", rows)
    times: list[Row] = []
    for count in sorted({sizes[name] for name in cases}):
        names = [name for name in cases if sizes[name] == count]
        fastest = [min(paper[name][f"{method} s"] or 0 for method in ("mip", "milp", "lbbd")) for name in names]
        ours = max(best[name][0].seconds for name in names)
        times.append({"customers": count, "our default": ours, "the report's fastest": max(fastest)})
    study.report.figure("figure-6", "The longest time at each size, with or without a proof.", times, "seconds")


if __name__ == "__main__":
    modes = {"quick": Size(21, 19, 10), "usual": Size(50, 25, 30), "full": Size(50, 50, 3600)}
    main("davine_du", "Davine and Du", modes, reproduce, data="the public ones")
