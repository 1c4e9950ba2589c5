"""Bands of the time at which a group is home, which bring the wage into every bound.

One late ready time keeps a whole group out, whether the truck serves that customer or a drone does. Bounds that add
up the truck's part and the drones' cannot see that. So groups are searched band by band. Within a band the shift ends
at its top, which rules out the later customers, and wages are paid at least until its bottom. Each group is bounded
truly in its own band. In a later one it is overcharged, which does no harm.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bnp.engine.columns import Column
from bnp.pricing.groups.itinerary import group_column
from bnp.pricing.groups.network import Network
from bnp.pricing.groups.preprocessing import Preprocessed

_MOST_BANDS = 24


class Band(NamedTuple):
    earliest: float
    latest: float


def home_bands(prep: Preprocessed) -> list[Band]:
    """Bands that cover the shift, the latest first. Each but the earliest begins where some customer can be home."""
    net = prep.net
    homes = prep.earliest_homes[: net.customers]
    is_possible = (homes <= net.shift) & np.isfinite(homes)
    bottoms = [float(homes[is_possible].min()) if is_possible.any() else 0.0]
    waited_for = np.unique(homes[is_possible & (net.ready[: net.customers] > 0)])
    if net.wage and len(waited_for):
        width = (waited_for[-1] - bottoms[0]) / _MOST_BANDS if len(waited_for) > _MOST_BANDS else 0.0
        for home in waited_for.tolist():
            if home > bottoms[-1] + width:
                bottoms.append(home)
    # A top lies a hair below the next bottom, so that it shuts out the customer who sets that.
    bands = [Band(bottom, float(np.nextafter(top, 0.0))) for bottom, top in pairwise(bottoms)]
    return [Band(bottoms[-1], net.shift), *reversed(bands)]


def band_of(net: Network, bands: Sequence[Band], group: Column) -> Band:
    """The band in which the group is home, up to rounding."""
    if len(bands) == 1:
        return bands[0]
    home = (group.cost - group_column(net._replace(wage=0.0), group.detail).cost) / net.wage
    return next((band for band in bands if band.earliest <= home * (1 + 1e-9)), bands[-1])
