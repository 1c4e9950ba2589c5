"""What the master of a relaxation asks of its pricer, and what it gets back."""

from typing import NamedTuple, Protocol

from bnp.engine.budget import Budget
from bnp.kernels.jit import Floats
from bnp.pricing.arcs.columns import Columns
from bnp.pricing.arcs.cuts import Earnings


class Asked(NamedTuple):
    """`duals` are those of the pricer's own rows. `effort` counts from 0, and `most` is the most trucks."""

    earnings: Earnings
    duals: Floats
    most: int
    tolerance: float
    effort: int
    budget: Budget


class Priced(NamedTuple):
    """No solution's columns have reduced costs that add up to less than `loss`.

    That would be `likely_loss` if the search had missed nothing. More effort is of no use if `is_final`.
    """

    columns: Columns
    loss: float
    likely_loss: float
    is_final: bool


class RelaxedPricer(Protocol):
    """Its own rows are at least 0 and at most `uppers`. `smoothing` is the weight on the best duals so far."""

    uppers: Floats
    smoothing: float

    def price(self, asked: Asked) -> Priced: ...
