"""The problems. Each is one folder here, and one line in `MODELS`."""

from importlib import import_module

from bnp.instances.errors import InputError
from bnp.instances.instance import Instance
from bnp.models import docking_hubs, pickup_delivery
from bnp.models.model import Model, Solvers

MODELS: dict[str, Model] = {
    "pickup-delivery": pickup_delivery.MODEL,
    "docking-hubs": docking_hubs.MODEL,
}


def model_for(instance: Instance) -> Model:
    if instance.problem not in MODELS:
        raise InputError(f"the problem {instance.problem!r} can be read and converted, but not yet solved or checked")
    return MODELS[instance.problem]


def solvers_for(instance: Instance) -> Solvers:
    solvers: Solvers = import_module(model_for(instance).solvers).SOLVERS
    return solvers
