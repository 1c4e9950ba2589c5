"""The problems. Each is one folder here, and one line in `MODELS`."""

from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.models import pickup_delivery
from bnp.models.model import Model

MODELS: dict[str, Model] = {
    "pickup-delivery": pickup_delivery.MODEL,
}


def model_for(instance: Instance) -> Model:
    if instance.problem not in MODELS:
        raise InputError(f"the problem {instance.problem!r} can be read and converted, but not yet solved or checked")
    return MODELS[instance.problem]
