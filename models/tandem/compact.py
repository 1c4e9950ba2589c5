"""The model of Gonzalez-R et al. (section 4), under our rules.

Their drone may fly straight from one stop to another. Here a sortie serves someone, so a drone's leg is either ridden
or has a customer of its own at one end. An order of visits rules out circuits of legs that take no time. Their twelve
battery constraints become one count of what a sortie has used, which also serves for its load and its drops.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyscipopt import quicksum

from bnp.engine.columns import Column
from bnp.engine.run import Run
from bnp.instances.instance import Instance
from bnp.kernels.jit import Floats2
from bnp.mip import scip
from bnp.mip.scaling import Scale, solve_to_scale
from bnp.pricing.operations.network import Network, build_network, columns_of, possible_legs

Legs = Mapping[tuple[int, int], Any]


def is_too_large(net: Network) -> bool:
    return 10 * net.drive.size > scip.MOST_VARIABLES


class TandemModel:
    """No plan that takes longer than `horizon` is wanted."""

    def __init__(self, net: Network, horizon: float) -> None:
        self.model, self._net, self._sites = scip.new_model(), net, len(net.drive)
        drive, fly = possible_legs(net.drive), possible_legs(net.fly)
        may_fly = (net.flyable[:, None] | net.flyable) & (fly <= net.endurance) & np.isfinite(fly)
        fly = np.where(may_fly, fly, np.inf)
        # Each site is entered at most once by each vehicle.
        longest = (np.where(np.isfinite(times), times, 0.0).max(axis=0).sum() for times in (drive, fly + net.service))
        self.horizon = min(horizon * (1 + 1e-6), float(sum(longest)))
        self._driven, self._ridden, self._flown = (
            self._add_legs(*each) for each in (("drive", drive), ("ride", drive), ("fly", fly))
        )
        self.choices = [*self._driven.values(), *self._ridden.values(), *self._flown.values()]
        self._drops = [self.model.addVar(f"drop_{site}", "B", ub=float(may)) for site, may in enumerate(net.flyable)]
        self._add_paths()
        self.makespan = self._add_clock(drive, fly)
        self._add_resource(fly, net.service, net.endurance)
        self._add_resource(np.zeros(fly.shape), net.delivery, net.capacity)
        self._add_resource(np.zeros(fly.shape), 1.0 * net.flyable, net.max_drops)

    def _add_legs(self, name: str, times: Floats2) -> Legs:
        return {(i, j): self.model.addVar(f"{name}_{i}_{j}", "B") for i, j in np.argwhere(np.isfinite(times)).tolist()}

    def _add_paths(self) -> None:
        model, drops, end = self.model, self._drops, self._sites - 1

        def through(site: int, side: int, *kinds: Legs) -> Any:
            return quicksum(used for legs in kinds for leg, used in legs.items() if leg[side] == site)

        for site in range(self._sites):
            drone = [through(site, side, self._ridden, self._flown) for side in (0, 1)]
            for side in (0,) if site == 0 else (1,) if site == end else (0, 1):
                model.addCons(through(site, side, self._driven) + drops[site] == 1)
                model.addCons(through(site, side, self._flown) >= drops[site])
                model.addCons(drone[side] == 1 if site in (0, end) else drone[side] <= 1)
            if 0 < site < end:
                model.addCons(drone[0] == drone[1])
        model.addConss([ridden <= self._driven[leg] for leg, ridden in self._ridden.items()])
        model.addConss([flown <= drops[i] + drops[j] for (i, j), flown in self._flown.items()])
        order = [model.addVar(f"order_{site}", ub=end) for site in range(self._sites)]
        for legs in (self._driven, self._flown):
            for (i, j), used in legs.items():
                model.addCons(order[i] + 1 <= order[j] + self._sites * (1 - used))
                if i < j and (j, i) in legs:
                    model.addCons(used + legs[j, i] <= 1)

    def _add_clock(self, drive: Floats2, fly: Floats2) -> Any:
        model, service = self.model, self._net.service
        leaves = [model.addVar(f"leave_{site}", ub=self.horizon) for site in range(self._sites)]
        for (i, j), driven in self._driven.items():
            model.addCons(leaves[i] + drive[i, j] * driven <= leaves[j] + self.horizon * (1 - driven))
        for (i, j), flown in self._flown.items():
            taken = fly[i, j] * flown + service[j] * (self._drops[j] + flown - 1)
            model.addCons(leaves[i] + taken <= leaves[j] + self.horizon * (1 - flown))
        # The paper lacks these two, without which the LP's bound is 0.
        driving, riding, flying = (
            quicksum(times[leg] * used for leg, used in legs.items())
            for times, legs in ((drive, self._driven), (drive, self._ridden), (fly, self._flown))
        )
        model.addCons(driving <= leaves[-1])
        model.addCons(
            riding + flying + quicksum(s * drop for s, drop in zip(service, self._drops, strict=True)) <= leaves[-1]
        )
        return leaves[-1]

    def _add_resource(self, by_leg: Floats2, by_drop: Any, limit: float) -> None:
        """`used` is what a sortie has taken on leaving a customer. At a meeting it may fall to 0."""
        if limit >= by_drop.sum() + np.where(np.isfinite(by_leg), by_leg, 0.0).max(axis=0).sum():
            return
        model, drops = self.model, self._drops
        used = [model.addVar(ub=limit) for _ in range(self._sites)]
        for (i, j), flown in self._flown.items():
            slack = limit + by_leg[i, j] + by_drop[j]
            model.addCons(used[i] + by_leg[i, j] <= limit + slack * (1 - flown))
            model.addCons(used[i] + by_leg[i, j] + by_drop[j] <= used[j] + slack * (2 - flown - drops[j]))

    def columns(self, solution: Any) -> list[Column]:
        paths = []
        for kinds in ([self._driven], [self._ridden, self._flown]):
            onward, path = dict(leg for legs in kinds for leg, used in legs.items() if solution[used] > 0.5), [0]
            while path[-1] in onward:
                path.append(onward.pop(path[-1]))
            paths.append(path)
        return columns_of(self._net, *paths)


def solve_by_milp(net: Network, run: Run) -> None:
    if is_too_large(net):
        run.obstacle = "size limit"
        return

    def solve(scale: Scale, inner: Run) -> None:
        legs: dict[str, Any] = {"drive": scale.times(net.drive), "fly": scale.times(net.fly)}
        scaled = net._replace(service=net.service / scale.unit, endurance=net.endurance / scale.unit, **legs)
        compact = TandemModel(scaled, inner.objective)
        scip.solve_compact(
            compact.model, compact.makespan, compact.choices, compact.columns, inner, compact.horizon / 4
        )

    solve_to_scale(solve, [(net.drive, 1.0), (net.fly[net.fly <= net.endurance], 1.0)], run)


def standalone_model(instance: Instance) -> Any:
    if is_too_large(net := build_network(instance)):
        return None
    whole = TandemModel(net, math.inf)
    whole.model.setObjective(whole.makespan)
    return whole.model
