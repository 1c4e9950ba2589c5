"""Minimum cuts between one site and a sink outside the graph, by shortest augmenting paths."""

from typing import NamedTuple

import numpy as np

from bnp.kernels.jit import Flags, Flags2, Floats, Floats2, Ints, Ints2, kernel, step
from bnp.kernels.primitives import fill

_EMPTY = 1e-9


class _Work(NamedTuple):
    neighbours: Ints2  # [site, k]: those joined to it in either direction, ended by -1
    residual: Floats2
    parents: Ints
    queue: Ints
    source: int


def min_cuts(capacities: Floats2, drains: Floats2, source: int = 0) -> tuple[Floats, Flags2]:
    """A cut for each row of `drains`, which has each site's capacity to the sink: its value, and the sink's side."""
    sites = len(capacities)
    parents, queue = np.zeros((2, sites), dtype=np.int64)
    work = _Work(np.full((sites, sites + 1), -1, dtype=np.int64), np.zeros((sites, sites)), parents, queue, source)
    values, sides = np.zeros(len(drains)), np.zeros(drains.shape, dtype=np.bool_)
    _cut_each(np.ascontiguousarray(capacities), np.array(drains, order="C"), work, values, sides)
    return values, sides


@step
def _reach_back(work: _Work, drains: Floats, reached: Flags) -> bool:
    """Mark the sites that can still send flow to the sink, until the source is one of them."""
    head = tail = 0
    for site in range(len(drains)):
        reached[site], work.parents[site] = drains[site] > _EMPTY, -1
        if reached[site]:
            work.queue[tail], tail = site, tail + 1
    while head < tail and not reached[work.source]:
        site, head = work.queue[head], head + 1
        for other in work.neighbours[site]:
            if other < 0:
                break
            if not reached[other] and work.residual[other, site] > _EMPTY:
                reached[other], work.parents[other] = True, site
                work.queue[tail], tail = other, tail + 1
    return bool(reached[work.source])


@step
def _augment(work: _Work, drains: Floats) -> float:
    site, amount = work.source, np.inf
    while work.parents[site] >= 0:
        site, amount = work.parents[site], min(amount, work.residual[site, work.parents[site]])
    site, amount = work.source, min(amount, drains[site])
    while work.parents[site] >= 0:
        work.residual[site, work.parents[site]] -= amount
        work.residual[work.parents[site], site] += amount
        site = work.parents[site]
    drains[site] -= amount
    return amount


@kernel
def _cut_each(capacities: Floats2, drains: Floats2, work: _Work, values: Floats, sides: Flags2) -> None:
    sites = len(capacities)
    for site in range(sites):
        count = 0
        for other in range(sites):
            if capacities[site, other] + capacities[other, site] > _EMPTY:
                work.neighbours[site, count], count = other, count + 1
    fill(values, 0.0)
    for row in range(len(drains)):
        for site in range(sites):
            for other in work.neighbours[site]:
                if other < 0:
                    break
                work.residual[site, other] = capacities[site, other]
        while _reach_back(work, drains[row], sides[row]):
            values[row] += _augment(work, drains[row])
