"""Requests and known columns for checking a pricer in a master of the user's own, where no pricer of ours can tell."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bnp.api.custom import GuardedPricer
from bnp.engine.columns import Batch, Column
from bnp.engine.problem import Problem
from bnp.engine.protocol import Duals, Request, Response
from bnp.instances.errors import InputError


class KnownColumns:
    """Stands in for an exact pricer: it prices the columns seen so far by inspection."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = list(columns)

    def collect(self, pricers: Sequence[GuardedPricer], request: Request) -> None:
        """An illegal column is left out here, and reported when its round is checked."""
        for pricer in pricers:
            for given in pricer.ask(request).columns:
                with suppress(InputError):
                    self.columns.append(pricer.checked(given))

    def price(self, request: Request) -> Response:
        return Response(self.columns, -np.inf)


def random_requests(
    frame: Problem, pricers: Sequence[GuardedPricer], known: KnownColumns, rounds: int, seed: int, subproblem: int
) -> Iterator[Request]:
    """Duals with the rows' signs, of the size of the costs seen. `known` gains what the pricers answer to each."""
    chance, (lower, upper, _) = np.random.default_rng(seed), frame.item_sides
    lower = np.append(lower, [row.lower for row in frame.rows])
    upper = np.append(upper, [row.upper for row in frame.rows])

    def drawn(typical: float, farkas: bool) -> Request:
        duals = typical * chance.uniform(-0.5, 2, len(lower))
        duals = np.where(np.isinf(lower), -np.abs(duals), np.where(np.isinf(upper), np.abs(duals), duals))
        rows = dict(zip(frame.rows, duals[frame.item_count :].tolist(), strict=True))
        return Request(
            Duals(duals[: frame.item_count], 0.0, rows, farkas), tolerance=1e-9 * typical, subproblem=subproblem
        )

    known.collect(pricers, drawn(1.0, farkas=True))
    for number in range(rounds):
        batch = Batch.of(known.columns)
        cost = float(np.abs(batch.costs).sum()) / max(1, len(batch)) or 1.0
        covered = float(np.abs(batch.incidence(frame.item_count)).sum()) / max(1, len(batch)) or 1.0
        request = drawn(cost / covered, farkas=number % 5 == 4)
        names = list(dict.fromkeys(name for _, name in batch.variables))
        chosen = chance.permutation(len(names))[: 3 * (number % 3 == 2)].tolist()
        variables = {names[k]: cost * sign * chance.uniform(1, 3) for k, sign in zip(chosen, (1, -1, 1), strict=False)}
        request = replace(
            request, duals=replace(request.duals, count=cost * chance.uniform(-1, 1), variables=variables)
        )
        known.collect(pricers, request)
        yield request
