"""What the exact methods are given."""

from collections.abc import Sequence
from dataclasses import dataclass

from bnp.engine.columns import Batch
from bnp.engine.protocol import Pricer
from bnp.models.pickup_delivery.exact.bounds import Reach
from bnp.models.pickup_delivery.heuristic.rounds import Heuristic
from bnp.pricing.groups.network import Network


@dataclass(frozen=True)
class Start:
    """What is known before the proof.

    Attributes
    ----------
    nets
        One for each kind of truck.
    counts
        The least and most trucks of all kinds together.
    groups, pricers
        Groups that may be of use, and the user's pricers.
    heuristic
        For a method that shares its time with the search for plans.
    reaches
        By kind, the bounds on each customer alone. The method of the user's pricers goes without.
    """

    nets: Sequence[Network]
    counts: tuple[int, int]
    groups: Batch
    pricers: Sequence[Pricer]
    heuristic: Heuristic | None = None
    reaches: Sequence[Reach] = ()

    @property
    def net(self) -> Network:
        """The first kind's, for what all kinds share."""
        return self.nets[0]
