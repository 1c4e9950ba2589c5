"""The problems. Each is one folder here, and one line in `MODELS`."""

from importlib import import_module

from bnp.instances.instance import Instance
from bnp.models import docking_hubs, mixed_drones, pickup_delivery, tandem
from bnp.models.shared.model import Model, Solvers

MODELS: dict[str, Model] = {
    "pickup-delivery": pickup_delivery.MODEL,
    "docking-hubs": docking_hubs.MODEL,
    "mixed-drones": mixed_drones.MODEL,
    "tandem": tandem.MODEL,
}


def model_for(instance: Instance) -> Model:
    return MODELS[instance.problem]


def solvers_for(instance: Instance) -> Solvers:
    solvers: Solvers = import_module(model_for(instance).solvers).SOLVERS
    return solvers
