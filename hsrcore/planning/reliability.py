"""The widest spacing at which the outage stays under a target, with 95% confidence."""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.intervals import fraction_interval
from hsrcore.planning.criteria import AtWorstPosition, Criterion, OverWholeTrips, Question, Sums
from hsrcore.planning.search import Trial, descend, scan
from hsrcore.planning.targets import Limit, Reason, enough_runs

# Whole metres from 100 m to 200 km, half a per cent apart.
SPACINGS_M = np.unique(np.rint(np.geomspace(100, 200_000, 1525)))
_BEYOND = 1.15  # the limit is what fails at a spacing this much wider
_ACCESS_EVENTS = 10  # over the target: the runs that judge the access hop, if the search has fewer


class Reliability(NamedTuple):
    reason: Reason
    limit: Limit
    floor: float  # the outage at the closest spacing
    spacing_m: float = math.nan
    outage: float = math.nan  # there, on runs that the search did not see
    low: float = math.nan
    high: float = math.nan
    best_m: float = math.nan  # where no spacing will do, the one with the least outage
    best_outage: float = math.nan


def widest_spacing(ask: Question, runs: int) -> Reliability:
    """Search on the first `runs` runs, and report the outage on as many more."""
    over_trips = ask.model.criterion == "trip"
    users = ask.wagon_users(range(max(runs, math.ceil(_ACCESS_EVENTS / ask.target) * over_trips)))
    lost = 1 - users.sum(-1) / ask.users
    criterion: Criterion = OverWholeTrips(max(ask.target, lost.max())) if over_trips else AtWorstPosition()
    trial = Trial(ask, criterion, SPACINGS_M, range(runs), users)
    floor = (trial.judged(0, 0)[1] if over_trips else trial.in_full(0, trial.worst_place(0))).mean
    if fraction_interval(*Sums().plus(lost)[:3])[1] >= ask.target:
        return Reliability(Reason.access_hop_too_weak, Limit.wagon_hop, floor)

    closer_is_better = not over_trips and ask.model.line.load is None
    rung, met = descend(trial) if closer_is_better else scan(trial)
    if not met and closer_is_better:
        reason, limit = Reason.missed_at_closest_spacing, trial.limit(0, 1.0)
        return Reliability(reason, limit, floor, best_m=SPACINGS_M[0], best_outage=floor)
    if not met:
        runs = min(runs, enough_runs(ask.model, max(trial.outage(rung), ask.target)))
    fresh = range(len(trial.runs), len(trial.runs) + runs)
    unseen = Trial(ask, criterion, SPACINGS_M, fresh, ask.wagon_users(fresh)).in_full(
        rung, trial.worst_place(rung)
    )
    if not met:
        reason, limit = Reason.missed_at_every_spacing, trial.limit(rung, 1.0)
        return Reliability(reason, limit, floor, best_m=SPACINGS_M[rung], best_outage=unseen.mean)
    found = floor, SPACINGS_M[rung], unseen.mean, *criterion.interval(unseen, 0.95)
    if rung == trial.top:
        return Reliability(Reason.met_at_widest_spacing, Limit.none, *found)
    return Reliability(Reason.met, trial.limit(rung, _BEYOND), *found)
