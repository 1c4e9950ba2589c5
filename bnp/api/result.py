"""What a solve returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

from bnp import __version__
from bnp.engine.statistics import Statistics
from bnp.instances.errors import printable
from bnp.instances.formats import native
from bnp.instances.instance import Instance
from bnp.instances.plan import Plan
from bnp.instances.schedule import Visit
from bnp.models import model_for
from bnp.models.shared.model import cost_text

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
STATUSES = get_args(Status)
STRAIGHT_LINES = "driving is in straight lines, since there are no road times"
_MOST_REASONS_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class Result:
    """A checked plan, if one was found, and what is proven about it.

    Attributes
    ----------
    instance, method
        What was solved, and the name of the algorithm.
    plan
        The best `Plan` that was found, or None.
    status
        "optimal" (proven), "feasible" (a plan without proof), "infeasible" (proven to have no plan) or "unknown".
    objective, costs
        The plan's cost, and its parts by name.
    bound
        It is proven that no plan costs less than this. It is None if nothing is proven.
    seconds
        The time of the solve, without compiling.
    stopped_by
        What ended the run before its proof: "time limit", "gap reached", "interrupt", "callback", "memory limit",
        "size limit", "unfinished pricing", "unfinished branching", "numerical trouble" or "heuristic method".
    reasons
        Why there is no plan, if the status is "infeasible".
    stats
        The run's `Statistics`.
    warnings, columns
        Every warning about the input, and what each column of an order sheet was read as, by its heading.
    roads
        The shapes to draw for the trucks' legs, as longitudes and latitudes by the ids of a leg's two ends.
    skipped
        The customers left out, by id. Each has the reason why no plan could serve it, or else "".
    trucks_alone
        The result for the same orders with no drones, if the solve was asked for `savings`.
    """

    instance: Instance = field(repr=False)
    method: str
    status: Status
    objective: float | None
    bound: float | None
    seconds: float
    plan: Plan | None = field(repr=False)
    costs: Mapping[str, float] = field(repr=False)
    stopped_by: str | None
    reasons: tuple[str, ...]
    stats: Statistics = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    columns: Mapping[str, str] = field(default_factory=dict, repr=False)
    roads: Mapping[tuple[str, str], Sequence[Sequence[float]]] = field(default_factory=dict, repr=False)
    skipped: Mapping[str, str] = field(default_factory=dict, repr=False)
    trucks_alone: "Result | None" = field(default=None, repr=False)

    def __post_init__(self) -> None:
        reading = self.instance.reading
        object.__setattr__(self, "warnings", tuple(dict.fromkeys((*reading.warnings, *self.warnings))))
        object.__setattr__(self, "columns", dict(reading.columns or self.columns))
        left_out = self.plan.skipped if self.plan else ()
        object.__setattr__(self, "skipped", {name: self.skipped.get(name, "") for name in left_out})

    @property
    def gap(self) -> float | None:
        """(objective - bound) / objective: the most, as a share, that a better plan could save."""
        return relative_gap(self.objective, self.bound)

    @property
    def savings(self) -> float | None:
        """How much less the plan costs than the best that was found for `trucks_alone`, if there are both."""
        if self.trucks_alone is None or self.trucks_alone.objective is None or self.objective is None:
            return None
        return self.trucks_alone.objective - self.objective

    @property
    def notes(self) -> tuple[str, ...]:
        """What the checker remarks on in a valid plan, such as that its vehicles have no common order of events."""
        return model_for(self.instance).check(self.instance, self.plan).notes if self.plan else ()

    def schedule(self) -> tuple[Visit, ...]:
        """Each truck's visits and then its drones', with times and loads. It is empty if there is no plan."""
        return self._visits

    @cached_property
    def _visits(self) -> tuple[Visit, ...]:
        return tuple(model_for(self.instance).schedule(self.instance, self.plan)) if self.plan else ()

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file."""
        roads = [{"from": one, "to": other, "path": list(map(list, path))} for (one, other), path in self.roads.items()]
        extras: dict[str, Any] = {"warnings": list(self.warnings), "columns": dict(self.columns), "roads": roads}
        extras |= {
            "straight_lines": self.instance.drives_straight,
            "trucks_alone": self.trucks_alone and self.trucks_alone._answer(),
        }
        return {
            "format": native.FORMAT,
            "problem": self.instance.problem,
            "instance": self.instance.name,
            **self._answer(),
            "notes": list(self.notes),
            "assumptions": list(self.instance.assumptions),
            **{name: value for name, value in extras.items() if value},
            "stats": asdict(self.stats),
            "version": __version__,
        }

    def _answer(self) -> dict[str, Any]:
        skips = [{"id": name, "cost": cost, "reason": reason or None} for name, cost, reason in self._skips()]
        return {
            **{name: getattr(self, name) for name in ("method", "status", "objective", "bound", "gap", "seconds")},
            **native.plan_fields(self.plan),
            **({"skips": skips} if skips else {}),
            "costs": dict(self.costs),
            "stopped_by": self.stopped_by,
            "reasons": list(self.reasons),
        }

    def _skips(self) -> Iterator[tuple[str, float | None, str]]:
        for name, reason in self.skipped.items():
            yield name, self.instance.sites[self.instance.index[name]].skip_cost, reason

    def summary(self) -> str:
        """The status, the cost and its parts, the routes and the statistics, as text."""
        return "\n".join(printable(f"{label:<11}{text}".rstrip()) for label, text in self._lines())

    def __str__(self) -> str:
        return self.summary()

    def _lines(self) -> Iterator[tuple[str, str]]:
        yield "instance", f"{self.instance.name} ({self.instance.problem}, {len(self.instance.customers)} customers)"
        yield from (("column", f"{heading}: {meaning}") for heading, meaning in self.columns.items())
        yield from (("warning", warning) for warning in self.warnings)
        yield from (("assumed", assumption) for assumption in self.instance.assumptions)
        if self.instance.drives_straight:
            yield "assumed", STRAIGHT_LINES
        yield "status", self.status + (f" ({self.stopped_by})" if self.stopped_by else "")
        yield from (("reason", reason) for reason in self.reasons[:_MOST_REASONS_SHOWN])
        if len(self.reasons) > _MOST_REASONS_SHOWN:
            yield "reason", f"and {len(self.reasons) - _MOST_REASONS_SHOWN} more"
        if self.objective is not None:
            yield "objective", cost_text(self.costs)
        if self.bound is not None:
            yield "bound", f"{self.bound:.9g}" + ("" if self.gap is None else f" (gap {self.gap:.2%})")
        if self.trucks_alone is not None:
            yield "savings", self._savings_text(self.trucks_alone)
        for number, route in enumerate(self.plan.routes if self.plan else ()):
            kind = f" ({route.truck})" if route.truck and "trucks" in self.instance.day_rules else ""
            yield f"truck {number}", " > ".join(route.stops) + kind
            for sortie in route.sorties:
                yield f"  drone {sortie.drone}", " > ".join([sortie.launch, *sortie.customers, sortie.land])
        for number, path in enumerate(self.plan.drone_paths or () if self.plan else ()):
            yield (
                f"drone {number}",
                " > ".join(f"{stop} (served)" if stop in path.serves else stop for stop in path.stops),
            )
        for name, cost, reason in self._skips():
            yield "skipped", f"{name}, at a cost of {cost:.7g}" + (reason and f"; it is {reason}")
        yield from (("note", note) for note in self.notes)
        stats = self.stats
        parts = f"heuristic {stats.heuristic_seconds:.2f} s, pricing {stats.pricing_seconds:.2f} s"
        yield "time", f"{self.seconds:.2f} s by {self.method} ({parts})"
        if stats.nodes:
            root = "none" if stats.root_bound is None else f"{stats.root_bound:.9g}"
            counts = f"nodes {stats.nodes}, columns {stats.columns}, cuts {stats.cuts}"
            yield "search", f"root bound {root}, {counts}, largest pool {stats.largest_pool}"
        if stats.benders_iterations:
            yield "benders", f"iterations {stats.benders_iterations}, cuts {stats.benders_cuts}"

    def _savings_text(self, alone: "Result") -> str:
        if alone.objective is None:
            return "trucks alone have no plan" if alone.status == "infeasible" else "no plan was found for trucks alone"
        proof = alone.status + (f", gap {alone.gap:.2%}" if alone.status == "feasible" and alone.gap else "")
        share = f" ({self.savings / alone.objective:.2%})" if self.savings and alone.objective else ""
        saved = "" if self.savings is None else f"{self.savings:.7g}{share} against "
        return f"{saved}{alone.objective:.9g} for trucks alone ({proof})"


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return max(0.0, objective - bound) / (abs(objective) or abs(bound) or 1.0)
