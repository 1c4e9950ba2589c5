"""Sacramento, Pisinger and Ropke: Tables 3 and 4, with each value that we improve or prove for the first time.

They forbid a sortie from depot to depot and bnp does not. So our bounds hold for their problem, but a plan with such a
sortie counts for nothing. The paper gives no service times: a drone's minute is what reproduces their optima, and the
truck's two minutes are our assumption.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import bnp
from study import Study, flag, gap_percent, main, proven, published, seconds
from tables import Cell, Row, mean, percent_over

PAPER = {name: row for (name,), row in published("sacramento", "instance").items()}
KEPT = Path(__file__).parent / "plans" / "sacramento"
# Their values have five decimals, which may be cut or rounded.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Size:
    customers: int = flag("the most")
    instances: int = flag("how many of the four of each size and square")
    time_limit: float = 60
    method: str | None = flag("in place of the default, such as heuristic", str, default=None)
    start: Path | None = flag("a folder of result files NAME.json to start from, one run at a time", Path, default=None)
    keep: Path | None = flag("where improved plans go, unless the one there is as good", Path, default=None)
    fewest: int = flag("the fewest customers", default=1)


def is_theirs(plan: bnp.Plan) -> bool:
    """Whether their rules allow it. Only the depot is both a launch and a landing."""
    return all(sortie.launch != sortie.land for route in plan.routes for sortie in route.sorties)


def finding(result: bnp.Result, value: float, is_proven: bool) -> str:
    """What the result says of the published value."""
    if result.plan is None or result.objective is None:
        return ""
    is_better = result.objective < value - ROUNDING
    if (result.bound or 0) > value + ROUNDING or (is_better and is_proven and is_theirs(result.plan)):
        return "contradicts the paper"
    if is_better and not is_theirs(result.plan):
        return "depot to depot"
    is_first = result.status == "optimal" and not is_proven
    return ", ".join(["improved"] * is_better + ["first proof"] * is_first)


def _finding_on(name: str, result: bnp.Result) -> str:
    return finding(result, PAPER[name]["value"] or 0, PAPER[name]["proof s"] is not None)


def _instance(study: Study, name: str) -> bnp.Instance:
    if study.data is None:
        customers, seed = int(PAPER[name]["customers"] or 0), list(PAPER).index(name)
        return bnp.generate(customers=customers, area="sacramento", seed=seed)
    return bnp.read(study.files(f"{name}.txt")[0])


def _stored(instance: bnp.Instance, folder: Path | None) -> bnp.Result | None:
    file = folder and folder / f"{instance.name}.json"
    return bnp.read_result(instance, file) if file and file.exists() else None


def _keep(result: bnp.Result, folder: Path) -> None:
    """The file claims the plan alone, which anyone can check."""
    kept = _stored(result.instance, folder)
    if kept is None or (result.objective or 0) < (kept.objective or 0) - ROUNDING / 100:
        folder.mkdir(parents=True, exist_ok=True)
        plain = replace(result, status="feasible", bound=None, stopped_by=None, seconds=0.0, stats=bnp.Statistics())
        bnp.write(plain, folder / f"{result.instance.name}.json")


def reproduce(study: Study, size: Size) -> None:
    names = [name for name, row in PAPER.items() if size.fewest <= (row["customers"] or 0) <= size.customers]
    names = [name for name in names if not name.endswith(tuple(f".{k}" for k in range(size.instances + 1, 5)))]
    if not names:
        raise bnp.InputError(f"no instance has {size.fewest} to {size.customers} customers")
    instances = {name: _instance(study, name) for name in names}
    starts = {name: start for name in names if (start := _stored(instances[name], size.start))}
    afresh = study.solve({name: [instances[name]] for name in names if name not in starts}, size.method)
    results = {name: result for name, (result,) in afresh.items()}
    for name, start in starts.items():
        limit = study.time_limit
        results[name] = bnp.solve(instances[name], method=size.method, time_limit=limit, initial=start, threads=1)
    for name in names if study.data else ():
        if "improved" in _finding_on(name, results[name]):
            _keep(results[name], size.keep or study.runs.parent / "improved")
    rows = {name: _row(study, name, results[name]) for name in names}
    caption = (
        "Their value is the optimum up to 12 customers, and beyond that the best of ten five-minute searches. `kept` "
        "is the plan in `scripts/plans/sacramento`, checked anew. A truck's 2 minutes of service are our assumption."
    )
    study.report.table("instances", caption, list(rows.values()))
    _by_size(study, results, rows)


def _row(study: Study, name: str, result: bnp.Result) -> Row:
    def decimals(cost: float | None) -> Cell:
        return None if cost is None else f"{cost:.5f}"

    row: dict[str, Cell] = {"instance": result.instance.name, "best": decimals(result.objective)}
    row |= {"gap %": gap_percent([result]), "s": result.seconds}
    if study.data is None:
        return row
    value, proof, kept = PAPER[name]["value"] or 0, PAPER[name]["proof s"], _stored(result.instance, KEPT)
    row |= {"paper": decimals(value), "paper proof s": proof, "over paper %": percent_over(result.objective, value)}
    return row | {"kept": decimals(kept.objective if kept else None), "finding": _finding_on(name, result)}


def _by_size(study: Study, results: Mapping[str, bnp.Result], rows: Mapping[str, Row]) -> None:
    def summary(customers: int, names: Sequence[str]) -> Row:
        runs = [results[name] for name in names]
        row: dict[str, Cell] = {"customers": customers, "proven": proven(runs), "s": seconds(runs)}
        row["gap %"] = gap_percent(runs)
        if study.data is None:
            return row
        excesses = [percent_over(results[name].objective, PAPER[name]["value"]) for name in names]
        found = Counter(each for name in names for each in str(rows[name]["finding"]).split(", "))
        return row | {
            "paper proof s": mean(PAPER[name]["proof s"] for name in names),
            "over paper %": mean(excesses),
            "at worst %": max((each for each in excesses if each is not None), default=None),
            "improved": found["improved"],
            "first proofs": found["first proof"],
            "kept plans": sum(bool(rows[name]["kept"]) for name in names),
        }

    sizes: dict[int, list[str]] = {}
    for name in rows:
        sizes.setdefault(len(results[name].instance.customers), []).append(name)
    study.report.table("sizes", "The means and counts for each size.", [summary(*each) for each in sizes.items()])


if __name__ == "__main__":
    modes = {"quick": Size(12, 1, 5), "usual": Size(200, 1, 45), "full": Size(200, 4, 300)}
    main("sacramento", "Sacramento, Pisinger and Ropke", modes, reproduce, data="the public ones")
