"""Every sortie from one launch: the quickest order for each set of customers and each landing. No duals enter."""

from typing import Any, NamedTuple

import numpy as np

from bnp.kernels.jit import Floats, Ints, Shorts, kernel
from bnp.kernels.primitives import is_raised
from bnp.pricing.operations.labels import FULL, Labels, keep
from bnp.pricing.operations.network import Network

SORTIE_BYTES = 40


class Sorties(NamedTuple):
    """The empty set, at no time, stands for riding."""

    sets: Ints
    lands: Shorts
    times: Floats
    last_steps: Shorts
    step_sites: Shorts  # a tree of flights, whose root is step 0
    step_parents: Shorts

    def take(self, positions: Ints) -> "Sorties":
        return Sorties(
            self.sets[positions], self.lands[positions], self.times[positions], self.last_steps[positions], *self[4:]
        )


def sorties_from(
    net: Network, launch: int, longest: float, steps: Labels, landed: Labels, flag: Ints
) -> Sorties | None:
    """None if there are too many. `steps` and `landed` are scratch."""
    if not _fly(net, launch, min(longest, net.endurance), steps, landed, flag):
        return None
    sorties: Any = (
        np.array(part[: landed.size[0]]) for part in (landed.sets, landed.sites, landed.times, landed.parents)
    )
    return Sorties(*sorties, *(np.array(part[: steps.size[0]]) for part in (steps.sites, steps.parents)))


@kernel
def _fly(net: Network, launch: int, longest: float, steps: Labels, landed: Labels, flag: Ints) -> bool:
    """Breadth first, so that a label is final when its turn comes. Load and drops depend on its set alone."""
    steps.size[0] = landed.size[0] = label = drops = 0
    keep(steps, 0, launch, 0.0, 0.0, 0)
    layer_end = 1
    while label < steps.size[0]:
        if label == layer_end:
            drops, layer_end = drops + 1, steps.size[0]
        members = steps.sets[label]
        for site in range(1, len(net.fly)):
            if site == launch or members >> site & 1:
                continue
            arrival = steps.times[label] + net.fly[steps.sites[label], site]
            if (not label or arrival <= longest) and keep(
                landed, members, site, arrival if label else 0.0, 0.0, label
            ) == FULL:
                return False
            finish, load = arrival + net.service[site], steps.amounts[label] + net.delivery[site]
            fits = net.flyable[site] and drops < net.max_drops and load <= net.capacity
            if fits and finish <= longest and keep(steps, members | 1 << site, site, finish, load, label) == FULL:
                return False
        if is_raised(flag):
            return False
        label += 1
    return True
