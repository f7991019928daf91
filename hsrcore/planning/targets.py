"""What a target for the outage asks of a Monte Carlo, and why it may have no spacing."""

import math
from enum import IntEnum

Reason = IntEnum("Reason", "met access_hop_too_weak missed_at_closest_spacing met_at_widest_spacing", start=0)

# The hardest outage to measure comes from rare runs that lose every user. This many pin it down to a tenth.
_EVENTS = 100
_UNSEEN_EVENTS = -math.log(0.025)  # the upper 95% limit of a Poisson count of 0


def enough_runs(target: float) -> int:
    return math.ceil(round(_EVENTS / target, 6))


def fewest_runs(target: float) -> int:
    """With fewer, the upper limit is above the target even if no run loses a user."""
    return math.floor(_UNSEEN_EVENTS / target) + 1
