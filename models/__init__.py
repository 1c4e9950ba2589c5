"""The problems. Each is one folder here, and one line in `MODELS`."""

from bnp.instances import values
from bnp.instances.instance import Instance
from bnp.models import pickup_delivery
from bnp.models.model import Model

MODELS: dict[str, Model] = {
    "pickup-delivery": pickup_delivery.MODEL,
}


def model_for(instance: Instance) -> Model:
    return MODELS[values.choice("problem", instance.problem, MODELS)]
