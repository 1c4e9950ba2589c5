"""One truck and one drone that move in step, with several drops in a sortie (Gonzalez-R et al.)."""

from bnp.models.shared.model import Model
from bnp.models.tandem.rules import check_plan, schedule_of

MODEL = Model(check=check_plan, schedule=schedule_of, solvers="bnp.models.tandem.methods")
