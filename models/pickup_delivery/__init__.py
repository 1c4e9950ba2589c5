"""Trucks that carry their own drones, with pickups, deliveries and due times (Gao, Zhen and Wang)."""

from bnp.models.pickup_delivery.rules import check_plan, route_column, schedule_of
from bnp.models.shared.model import Model

MODEL = Model(check=check_plan, schedule=schedule_of, column=route_column, solvers="bnp.models.pickup_delivery.methods")
