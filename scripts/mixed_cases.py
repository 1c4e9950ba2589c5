"""The instances of Kang and Lee and of Davine and Du, by the names in their tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import bnp
from study import Study, beside_paper, gap_percent, seconds
from tables import Cell

ALPHAS = (1.0, 1.5)
# The paper's name, and CVRPLIB's.
RENAMED = {"A-n44-k7": "A-n44-k6"}


def case(study: Study, name: str, customers: int, preset: str) -> bnp.Instance:
    """Without data, it is a random instance of the same size."""
    if study.data is None:
        alpha, seed = None if preset == "davine-du" else ALPHAS, sum(name.encode())
        area = "uniform" if name[0] in "APR" else "one-centre"
        return bnp.generate(problem="mixed-drones", customers=customers, area=area, alpha=alpha, seed=seed)
    solomon = re.fullmatch(r"(C|R|RC)\d+", name)
    files = study.files(f"{solomon[1]}101.txt" if solomon else f"{RENAMED.get(name, name)}.vrp")
    # Solomon's smaller instances are the first rows of the largest.
    instance = bnp.read(max(files, key=lambda file: file.stat().st_size), overrides={"preset": preset})
    if len(instance.customers) < customers:
        raise bnp.InputError(f"{files[0]}: {name} needs {customers} customers, and it has {len(instance.customers)}")
    return replace(instance, name=name, sites=instance.sites[: customers + 1])


def flown_percent(result: bnp.Result) -> float | None:
    return 100 * len(result.plan.routes[0].sorties) / len(result.instance.customers) if result.plan else None


def comparison(
    study: Study, best: bnp.Result, others: Mapping[str, Sequence[bnp.Result]], printed: Mapping[str, float | None]
) -> dict[str, Cell]:
    """One instance: our default, and then each method beside the paper's."""
    paper = printed if study.data else {}
    objectives = [value for method in ("mip", *others) if (value := paper.get(method))]
    row: dict[str, Cell] = {"instance": best.instance.name, "best": best.objective}
    row |= {"paper best": min(objectives, default=None), "gap %": gap_percent([best]), "s": best.seconds}
    for method, runs in others.items():
        row |= beside_paper({f"{method} gap %": gap_percent(runs), f"{method} s": seconds(runs)}, paper)
    return row
