"""One truck that waits while unlike drones fly round trips (Kang and Lee; Davine and Du)."""

from typing import TYPE_CHECKING

from bnp.instances.instance import Instance
from bnp.models.mixed_drones.rules import check_plan, schedule_of
from bnp.models.shared.model import Model

if TYPE_CHECKING:
    from bnp.engine.columns import Column


def _column(instance: Instance, route: object) -> "Column":
    """Checking a plan loads no solver."""
    from bnp.pricing.patterns.routes import route_column

    return route_column(instance, route)


MODEL = Model(check=check_plan, schedule=schedule_of, solvers="bnp.models.mixed_drones.methods", column=_column)
