"""What a node of the tree allows. Arrays are replaced and never changed, so that nodes can share them."""

from dataclasses import dataclass, replace

import numpy as np

from bnp.kernels.jit import Flags, Flags3, Floats
from bnp.pricing.patterns.network import Network
from bnp.pricing.patterns.ring_star import Links


@dataclass(frozen=True)
class Branch:
    fewest_trips: Floats  # of each drone, and then of all together
    most_trips: Floats
    must_stop: Flags
    may_stop: Flags
    least_uses: Floats  # [link]
    most_uses: Floats
    may_fly: Flags3  # [stop, customer, drone]

    @classmethod
    def root(cls, net: Network, links: Links) -> "Branch":
        no_limit, sites = np.full(len(net.charge) + 1, np.inf), np.arange(len(net.drive))
        unused = np.zeros(len(links.origins))
        return cls(-no_limit, no_limit, sites == 0, sites >= 0, unused, links.most_uses, np.isfinite(net.trips))

    @property
    def is_empty(self) -> bool:
        ranges = (
            (self.fewest_trips, self.most_trips),
            (self.must_stop, self.may_stop),
            (self.least_uses, self.most_uses),
        )
        return any((least > most).any() for least, most in ranges)

    def stopping_at(self, sites: Flags) -> "Branch":
        return replace(self, must_stop=self.must_stop | sites, may_fly=self.may_fly & ~sites[:, None])

    def passing(self, sites: Flags) -> "Branch":
        return replace(self, may_stop=self.may_stop & ~sites, may_fly=self.may_fly & ~sites[:, None, None])

    def split_on_count(self, which: int, value: float) -> tuple["Branch", "Branch"]:
        fewest, most = _narrowed(self.fewest_trips, self.most_trips, which, value)
        return replace(self, most_trips=most), replace(self, fewest_trips=fewest)

    def split_on_stop(self, site: int) -> tuple["Branch", "Branch"]:
        is_site = np.arange(len(self.may_stop)) == site
        return self.passing(is_site), self.stopping_at(is_site)

    def split_on_link(self, links: Links, link: int, value: float) -> tuple["Branch", "Branch"]:
        least, most = _narrowed(self.least_uses, self.most_uses, link, value)
        ends = np.isin(np.arange(len(self.may_stop)), (links.origins[link], links.targets[link]))
        return replace(self, most_uses=most), replace(self, least_uses=least).stopping_at(ends)

    def split_on_trips(self, stops: int | slice, customer: int, drones: int | slice) -> tuple["Branch", "Branch"]:
        """None of those trips is flown, or one is, and so the customer is served in no other way."""
        chosen, is_customer = np.zeros_like(self.may_fly), np.arange(len(self.may_stop)) == customer
        chosen[stops, customer, drones] = True
        flown = replace(self, may_fly=self.may_fly & (chosen | ~is_customer[:, None]))
        return replace(self, may_fly=self.may_fly & ~chosen), flown.passing(is_customer)


def _narrowed(least: Floats, most: Floats, which: int, value: float) -> tuple[Floats, Floats]:
    """The limits of the side above a fractional value, and of the side below it."""
    least, most = least.copy(), most.copy()
    least[which], most[which] = max(least[which], np.ceil(value)), min(most[which], np.floor(value))
    return least, most
