"""Drones that land at hubs and ride on with any truck (Wang and Sheu)."""

from bnp.models.docking_hubs.rules import check_plan, path_column, schedule_of
from bnp.models.shared.model import Model

MODEL = Model(check=check_plan, schedule=schedule_of, column=path_column, solvers="bnp.models.docking_hubs.methods")
