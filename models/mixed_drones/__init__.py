"""One truck that waits while unlike drones fly round trips (Kang and Lee; Davine and Du)."""

from bnp.models.mixed_drones.rules import check_plan, schedule_of
from bnp.models.shared.model import Model

MODEL = Model(check=check_plan, schedule=schedule_of, solvers="bnp.models.mixed_drones.methods")
