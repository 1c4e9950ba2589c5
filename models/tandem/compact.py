"""The model of Gonzalez-R et al. (section 4), under our rules.

Their drone may fly straight from one stop to another. Here a sortie serves someone, so a drone's leg is either ridden
or has a customer of its own at one end. An order of visits rules out circuits of legs that take no time. Their twelve
battery constraints become one count of what a sortie has used, which also serves for its load and its drops.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.kernels.jit import Floats2
from bnp.mip.model import MOST_VARIABLES, Mip, Solution
from bnp.mip.proving import Formulation, prove
from bnp.pricing.operations.network import Network, build_network, columns_of, possible_legs

Legs = Mapping[tuple[int, int], Any]


def is_too_large(net: Network) -> bool:
    return 10 * net.drive.size > MOST_VARIABLES


class TandemModel:
    def __init__(self, mip: Mip, net: Network) -> None:
        self._mip, self._net, self._sites = mip, net, len(net.drive)
        drive, fly = (possible_legs(np.where(times > mip.ceiling, np.inf, times)) for times in (net.drive, net.fly))
        flyable = net.flyable & (net.service <= min(net.endurance, mip.ceiling))
        may_fly = (flyable[:, None] | flyable) & (fly <= net.endurance) & np.isfinite(fly)
        fly, self._service = np.where(may_fly, fly, np.inf), net.service * flyable
        # Each site is entered at most once by each vehicle.
        longest = (np.where(np.isfinite(times), times, 0.0).max(axis=0).sum() for times in (drive, fly + self._service))
        self.horizon = min(mip.ceiling, float(sum(longest)))
        self._driven, self._ridden, self._flown = (
            self._add_legs(*each) for each in (("drive", drive), ("ride", drive), ("fly", fly))
        )
        self.choices = [*self._driven.values(), *self._ridden.values(), *self._flown.values()]
        self._drops = [self._mip.integer(f"drop_{site}", float(may)) for site, may in enumerate(flyable)]
        self._add_paths()
        self.makespan = self._add_clock(drive, fly)
        self._add_resource(fly, self._service, net.endurance)
        self._add_resource(np.zeros(fly.shape), net.delivery * flyable, net.capacity)
        self._add_resource(np.zeros(fly.shape), 1.0 * flyable, net.max_drops)

    def _add_legs(self, name: str, times: Floats2) -> Legs:
        return {(i, j): self._mip.binary(f"{name}_{i}_{j}") for i, j in np.argwhere(np.isfinite(times)).tolist()}

    def _add_paths(self) -> None:
        mip, drops, end = self._mip, self._drops, self._sites - 1

        by_end = defaultdict(list)
        for legs in (self._driven, self._ridden, self._flown):
            for leg, used in legs.items():
                for side, site in enumerate(leg):
                    by_end[id(legs), side, site].append(used)

        def through(site: int, side: int, *kinds: Legs) -> Any:
            return quicksum(used for legs in kinds for used in by_end[id(legs), side, site])

        for site in range(self._sites):
            drone = [through(site, side, self._ridden, self._flown) for side in (0, 1)]
            for side in (0,) if site == 0 else (1,) if site == end else (0, 1):
                mip.add(through(site, side, self._driven) + drops[site] == 1)
                mip.add(through(site, side, self._flown) >= drops[site])
                mip.add(drone[side] == 1 if site in (0, end) else drone[side] <= 1)
            if 0 < site < end:
                mip.add(drone[0] == drone[1])
        mip.add_all([ridden <= self._driven[leg] for leg, ridden in self._ridden.items()])
        mip.add_all([flown <= drops[i] + drops[j] for (i, j), flown in self._flown.items()])
        order = [mip.amount(f"order_{site}", end) for site in range(self._sites)]
        for legs in (self._driven, self._flown):
            for (i, j), used in legs.items():
                mip.add(order[i] + 1 <= order[j] + self._sites * (1 - used))
                if i < j and (j, i) in legs:
                    mip.add(used + legs[j, i] <= 1)

    def _add_clock(self, drive: Floats2, fly: Floats2) -> Any:
        mip, service = self._mip, self._service
        leaves = [mip.amount(f"leave_{site}", self.horizon) for site in range(self._sites)]
        for (i, j), driven in self._driven.items():
            mip.add(leaves[i] + drive[i, j] * driven <= leaves[j] + self.horizon * (1 - driven))
        for (i, j), flown in self._flown.items():
            taken = fly[i, j] * flown + service[j] * (self._drops[j] + flown - 1)
            mip.add(leaves[i] + taken <= leaves[j] + self.horizon * (1 - flown))
        # The paper lacks these two, without which the LP's bound is 0.
        driving, riding, flying = (
            quicksum(times[leg] * used for leg, used in legs.items())
            for times, legs in ((drive, self._driven), (drive, self._ridden), (fly, self._flown))
        )
        mip.add(driving <= leaves[-1])
        mip.add(
            riding + flying + quicksum(s * drop for s, drop in zip(service, self._drops, strict=True)) <= leaves[-1]
        )
        return leaves[-1]

    def _add_resource(self, by_leg: Floats2, by_drop: Any, limit: float) -> None:
        """`used` is what a sortie has taken on leaving a customer. At a meeting it may fall to 0."""
        if limit >= by_drop.sum() + np.where(np.isfinite(by_leg), by_leg, 0.0).max(axis=0).sum():
            return
        mip, drops = self._mip, self._drops
        used = [mip.amount("", limit) for _ in range(self._sites)]
        for (i, j), flown in self._flown.items():
            slack = limit + by_leg[i, j] + by_drop[j]
            mip.add(used[i] + by_leg[i, j] <= limit + slack * (1 - flown))
            mip.add(used[i] + by_leg[i, j] + by_drop[j] <= used[j] + slack * (2 - flown - drops[j]))

    def columns(self, solution: Solution) -> list[Column]:
        paths = []
        for kinds in ([self._driven], [self._ridden, self._flown]):
            onward, path = dict(leg for legs in kinds for leg, used in legs.items() if solution[used] > 0.5), [0]
            while path[-1] in onward:
                path.append(onward.pop(path[-1]))
            paths.append(path)
        return columns_of(self._net, *paths)


def solve_by_milp(net: Network, run: Run) -> None:
    if is_too_large(net):
        run.give_up("size limit")
        return

    def formulate(mip: Mip) -> Formulation:
        compact = TandemModel(mip, net)
        return Formulation(compact.makespan, compact.choices, compact.columns)

    prove(formulate, run)


def standalone_model(instance: Instance) -> Any:
    if is_too_large(net := build_network(instance)):
        return None
    mip = Mip(is_scaled=False)
    return mip.for_file(TandemModel(mip, net).makespan)
