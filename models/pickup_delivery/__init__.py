"""Trucks that carry their own drones, with pickups, deliveries and due times (Gao, Zhen and Wang)."""

from bnp.models.model import Model
from bnp.models.pickup_delivery.rules import check_plan

MODEL = Model(check=check_plan, solvers="bnp.models.pickup_delivery.methods")
