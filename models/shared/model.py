"""What a problem's folder supplies. Solvers are named and not imported, so that checking a plan loads none."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bnp.instances.errors import printable
from bnp.instances.instance import Instance
from bnp.instances.patience import OutOfTimeError, giving_up_when
from bnp.instances.plan import Plan
from bnp.instances.schedule import Visit

if TYPE_CHECKING:
    from bnp.engine.columns import Column
    from bnp.engine.protocol import Pricer
    from bnp.engine.run import Run


@dataclass(frozen=True)
class Report:
    """What the checker found in a plan.

    Attributes
    ----------
    violations
        Every broken rule, in words.
    costs
        The parts of the objective, by name. They mean little unless the plan is valid.
    notes
        What is worth knowing of a valid plan.
    """

    violations: tuple[str, ...] = ()
    costs: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.violations

    @property
    def objective(self) -> float:
        """The sum of `costs`."""
        return sum(self.costs.values())

    def __bool__(self) -> bool:
        return self.valid

    def summary(self) -> str:
        """The cost and its parts, or every broken rule, as text."""
        if self.valid:
            return "\n".join([f"valid: {cost_text(self.costs)}", *(f"note: {printable(note)}" for note in self.notes)])
        return "\n".join(["not valid:", *(f"  {printable(violation)}" for violation in self.violations)])


def cost_text(costs: Mapping[str, float]) -> str:
    return f"{sum(costs.values()):.9g} = " + " + ".join(f"{name} {cost:.7g}" for name, cost in costs.items())


@dataclass(frozen=True)
class Outcome:
    """The best plan, if any. `reasons` say why there is none. The bound is in the run.

    `unservable` has the ids of the skipped customers that no plan could serve, each with the reason.
    """

    plan: Plan | None
    reasons: Sequence[str] = ()
    unservable: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """`initial` is a valid plan. `pricers` are the user's, and their columns are checked and in the model's form."""

    instance: Instance
    initial: Plan | None = None
    pricers: Sequence["Pricer"] = ()


@dataclass(frozen=True)
class Method:
    """It is never given an instance that has one of the `ADDED_RULES` outside those that it `knows`."""

    work: Callable[[Task, "Run"], Outcome]
    takes_pricers: bool = False
    knows: tuple[str, ...] = ()

    def solve(self, task: Task, run: "Run") -> Outcome:
        """A run that has nothing to lose may end while its travel times are still being found."""

        def is_late() -> bool:
            return run.best is None and not run.proven and run.budget.spent

        with suppress(OutOfTimeError), giving_up_when(is_late):
            return self.work(task, run)
        return Outcome(None)


@dataclass(frozen=True)
class Pricing:
    """What users' own pricers need.

    Attributes
    ----------
    reader
        Gives the function that checks a user's column, and puts it in the model's form.
    reference
        Gives our exact pricer, and the typical dual of a customer.
    has_set_rows
        Whether the master has subset-row cuts and branches on pairs.
    has_farkas
        Whether the master may be without a solution.
    subproblems
        Gives their names, for messages.
    """

    reader: Callable[[Instance], Callable[[Any], "Column"]]
    reference: Callable[[Instance, "Run"], tuple["Pricer", float]]
    has_set_rows: bool = True
    has_farkas: bool = True
    subproblems: Callable[[Instance], Sequence[str | None]] = lambda instance: [kind.name for kind in instance.kinds]


@dataclass(frozen=True)
class Solvers:
    """`choose` names the best method for an instance, which needs no kernel that the `defaults` lack.

    `compact_model` gives the SCIP model that the method "milp" solves, or None if it would be too large.
    """

    methods: Mapping[str, Method]
    defaults: Sequence[str]
    choose: Callable[[Instance], str]
    accelerations: Sequence[str]
    compact_model: Callable[[Instance], Any]
    pricing: Pricing

    def may_run(self, method: str | None) -> tuple[Method, ...]:
        return tuple(self.methods[name] for name in (self.defaults if method is None else [method]))


@dataclass(frozen=True)
class Model:
    """`solvers` is the name of a module that has `SOLVERS`. `column` costs a user's route, or raises `InputError`."""

    check: Callable[[Instance, Plan], Report]
    schedule: Callable[[Instance, Plan], Sequence[Visit]]
    solvers: str
    column: Callable[[Instance, Any], "Column"]
