"""One truck and one drone that move in step, with several drops in a sortie (Gonzalez-R et al.)."""

from typing import TYPE_CHECKING

from bnp.instances.instance import Instance
from bnp.models.shared.model import Model
from bnp.models.tandem.rules import check_plan, schedule_of

if TYPE_CHECKING:
    from bnp.engine.columns import Column


def _column(instance: Instance, route: object) -> "Column":
    """Checking a plan loads no solver."""
    from bnp.pricing.operations.routes import route_column

    return route_column(instance, route)


MODEL = Model(check=check_plan, schedule=schedule_of, solvers="bnp.models.tandem.methods", column=_column)
