"""Trucks that carry their own drones, with pickups, deliveries and due times (Gao, Zhen and Wang)."""

from bnp.models.model import Model
from bnp.models.pickup_delivery.rules import check_plan, route_column

MODEL = Model(check=check_plan, column=route_column, solvers="bnp.models.pickup_delivery.methods")
