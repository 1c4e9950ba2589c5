"""What the exact methods are given."""

from collections.abc import Sequence
from dataclasses import dataclass

from bnp.engine.columns import Batch
from bnp.engine.protocol import Pricer
from bnp.pricing.groups.network import Network


@dataclass(frozen=True)
class Start:
    """What is known before the proof: the least and most trucks, groups that may be of use, and the user's pricers."""

    net: Network
    counts: tuple[int, int]
    groups: Batch
    pricers: Sequence[Pricer]
