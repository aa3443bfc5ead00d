"""Destination Support Restoration: move redundant hypotheses to plausible modes that lack them.

A set has N hypotheses, each labelled with a mode g (a destination) and scored by an energy E,
lower being better. A bank of candidates, a few for each mode, gives the evidence q_g, and N q_g
is the number of slots that mode g deserves. Repair frees at most ceil(rho N) slots of modes that
have too many, never the last of a mode or of a lineage, and fills them from the bank.

Start with `repair`, for one set. `repair_batch` is the same for many people at once, and
`restore` applies it to a host's `Proposals`. The defaults are the paper's, and work untuned.
"""

from dsr_ros.repair.operator import BatchPlan, Plan, repair, repair_batch
from dsr_ros.repair.proposals import Bank, Proposals, Weighting
from dsr_ros.repair.restoration import Restored, restore

__all__ = ["Bank", "BatchPlan", "Plan", "Proposals", "Restored", "Weighting", "repair", "repair_batch", "restore"]
