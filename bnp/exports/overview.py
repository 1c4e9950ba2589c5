"""What a dispatcher reads first, in words. The report and the workbook both show it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from bnp.api.result import STRAIGHT_LINES, Result
from bnp.exports import wording
from bnp.exports.drawing import is_late
from bnp.exports.drivers import Call, Place, Sheet, place_of

_STOPS = {
    "time limit": "at the time limit",
    "gap reached": "at the gap that was asked for",
    "interrupt": "on request",
    "heuristic method": "when it found nothing better",
}


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    detail: str
    tone: Literal["plain", "good", "bad"] = "plain"


@dataclass(frozen=True)
class Skip:
    """`reason` is empty unless no plan could serve the order."""

    place: Place
    cost: str
    reason: str


@dataclass(frozen=True)
class Overview:
    """`reasons` say why there is no plan, and `cautions` are the warnings, the notes and what was assumed."""

    figures: Sequence[Figure]
    reasons: Sequence[str]
    late: Sequence[tuple[Sheet, Call]]
    skipped: Sequence[Skip]
    cautions: Sequence[str]


def overview_of(result: Result, sheets: Sequence[Sheet]) -> Overview:
    instance = result.instance
    figures = [_proof(result)]
    if result.objective is not None:
        figures = [_cost(result, result.objective), *figures, _orders(result), _fleet(result, sheets)]
    if result.trucks_alone is not None and result.objective is not None:
        figures.append(_savings(result.objective, result.trucks_alone))
    assumed = [*instance.assumptions, *[STRAIGHT_LINES] * instance.drives_straight]
    return Overview(
        figures,
        result.reasons,
        [(sheet, call) for sheet in sheets for call in sheet.calls if call.late],
        list(_skips(result)),
        [*result.warnings, *result.notes, *map(wording.sentence, assumed)],
    )


def _skips(result: Result) -> Iterator[Skip]:
    instance = result.instance
    for name, reason in result.skipped.items():
        site = instance.sites[instance.index[name]]
        yield Skip(place_of(instance, site), wording.cost(site.skip_cost or 0.0), reason and f"It is {reason}.")


def _cost(result: Result, objective: float) -> Figure:
    parts = ", ".join(f"{name} {wording.cost(cost)}" for name, cost in result.costs.items() if cost)
    label = "Cost" if result.instance.uses("cost_per_time") else "Total time"
    return Figure(label, wording.cost(objective), parts and wording.sentence(parts))


def _proof(result: Result) -> Figure:
    if result.status == "optimal":
        return Figure("Quality", "Proven best", "No better plan exists under these rules.", "good")
    if result.status == "infeasible":
        return Figure("Result", "No plan is possible", "It is proven that no plan keeps all the rules.", "bad")
    stop = ""
    if result.stopped_by:
        stop = f" The search stopped {_STOPS.get(result.stopped_by, f'early ({result.stopped_by})')}."
    if result.objective is None:
        return Figure("Result", "No plan was found", "There may still be one." + stop, "bad")
    if not result.bound or result.gap is None:
        return Figure("Quality", "Not proven", "It keeps all the rules, but a better plan may exist." + stop)
    # Rounded up, so that the words never claim more than the proof.
    gap = f"{math.ceil(1000 * result.gap - 1e-9) / 10:g}%"
    return Figure("Quality", f"Gap of {gap}", f"A better plan, if there is one, saves {gap} at most." + stop)


def _orders(result: Result) -> Figure:
    served = [visit for visit in result.schedule() if visit.action == "serve"]
    flown, late = sum(visit.drone is not None for visit in served), sum(map(is_late, served))
    parts = [f"{flown:,} by drone"] * bool(flown)
    if any(wording.opening_times(result.instance, site)[1] is not None for site in result.instance.customers):
        parts.append(f"{late:,} late" if late else "none late")
    parts.append(f"{len(result.skipped):,} skipped" if result.skipped else "none skipped")
    value = f"{len(served):,} of {len(result.instance.customers):,}"
    return Figure(
        "Orders served", value, wording.sentence(", ".join(parts)), "bad" if late or result.skipped else "plain"
    )


def _fleet(result: Result, sheets: Sequence[Sheet]) -> Figure:
    trucks = [sheet for sheet in sheets if sheet.is_truck]
    parts = [f"{count} × {kind}" for kind, count in Counter(sheet.kind for sheet in trucks).items() if kind]
    if drones := len({visit.vehicle for visit in result.schedule() if visit.drone is not None}):
        parts.append(wording.counted(drones, "drone"))
    if times := [sheet.stops[-1].visit.leave for sheet in trucks if sheet.stops[-1].visit.leave is not None]:
        parts.append(f"all done by {wording.moment(result.instance, max(times))}")
    detail = ", ".join(parts)
    return Figure("In use", wording.counted(len(trucks), "truck"), detail and wording.sentence(detail))


def _savings(objective: float, alone: Result) -> Figure:
    label = "The drones saved"
    if alone.status == "infeasible":
        return Figure(label, "The whole plan", "It is proven that trucks alone cannot keep the rules.", "good")
    if alone.objective is None:
        return Figure(label, "Not known", "No plan was found for trucks alone.")
    saved = alone.objective - objective
    detail = f"The best plan found for trucks alone comes to {wording.cost(alone.objective)}, without proof."
    if alone.status == "optimal":
        detail = f"Trucks alone come to {wording.cost(alone.objective)} at best."
    elif alone.bound is not None and alone.bound > objective:
        detail += f" The drones save {wording.cost(alone.bound - objective)} for certain."
    if saved <= 1e-9 * alone.objective:
        return Figure(label, "Nothing", detail)
    return Figure(label, f"{wording.cost(saved)} ({saved / alone.objective:.1%})", detail, "good")
