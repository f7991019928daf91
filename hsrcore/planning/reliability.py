"""The widest spacing at which the outage stays under a target, with 95% confidence."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from hsrcore.compiler.arrays import chunks, ints
from hsrcore.intervals import fraction_interval
from hsrcore.model import Model
from hsrcore.planning.criteria import AtWorstPosition, Criterion, OverWholeTrips, Question, Sums
from hsrcore.planning.limits import main_cause
from hsrcore.planning.targets import FEWEST_TRIPS, Limit, Reason, enough_runs

# Whole metres from 100 m to 200 km, half a per cent apart.
SPACINGS_M = np.unique(np.rint(np.geomspace(100, 200_000, 1525)))
_WIDEST = len(SPACINGS_M) - 1
_STRIDE = 32  # rungs between the spacings that a scan tries: 17%
_CLOSE_ENOUGH = 2  # and between those that it ends with

_SURE = 0.999  # the confidence at which a place is settled before all its runs are done
_FIRST_LOOK = 64  # a place is judged after this fraction of the runs, and again at each doubling
_RUNS_AT_ONCE = 4096
_BEYOND = 1.15  # the limit is what fails at a spacing this much wider
_CAUSE_SHARE = 16  # and is found on this fraction of the runs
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
    trial = _Trial(ask, criterion, range(runs), users)
    floor = (trial.judged(0, 0)[1] if over_trips else trial.in_full(0, trial.worst_place(0))).mean
    if fraction_interval(*Sums().plus(lost)[:3])[1] >= ask.target:
        return Reliability(Reason.access_hop_too_weak, Limit.wagon_hop, floor)

    closer_is_better = not over_trips and ask.model.line.load is None
    rung, met = _descend(trial) if closer_is_better else _scan(trial)
    if not met and closer_is_better:
        reason, limit = Reason.missed_at_closest_spacing, trial.limit(0, 1.0)
        return Reliability(reason, limit, floor, best_m=SPACINGS_M[0], best_outage=floor)
    if not met:
        runs = min(runs, enough_runs(ask.model, max(trial.outage(rung), ask.target)))
    fresh = range(len(trial.runs), len(trial.runs) + runs)
    unseen = _Trial(ask, criterion, fresh, ask.wagon_users(fresh)).in_full(rung, trial.worst_place(rung))
    if not met:
        reason, limit = Reason.missed_at_every_spacing, trial.limit(rung, 1.0)
        return Reliability(reason, limit, floor, best_m=SPACINGS_M[rung], best_outage=unseen.mean)
    found = floor, SPACINGS_M[rung], unseen.mean, *criterion.interval(unseen, 0.95)
    if rung == _WIDEST:
        return Reliability(Reason.met_at_widest_spacing, Limit.none, *found)
    return Reliability(Reason.met, trial.limit(rung, _BEYOND), *found)


def _descend(trial: "_Trial") -> tuple[int, bool]:
    """The widest rung that passes, if every closer one does too. Gallop down for each place that fails."""
    rung = _WIDEST
    while rung >= 0 and (place := trial.failing_place(rung)) is not None:
        failing, stride = rung, 2
        while (rung := max(failing - stride, -1)) >= 0 and not trial.judged(rung, place)[0]:
            failing, stride = rung, 2 * stride
        while failing - rung > 1:
            middle = (failing + rung) // 2
            rung, failing = (middle, failing) if trial.judged(middle, place)[0] else (rung, middle)
    return rung, rung >= 0


def _scan(trial: "_Trial") -> tuple[int, bool]:
    """The widest rung that passes, or else the best. It assumes only that the outage changes smoothly."""
    rungs = [*range(_WIDEST, 0, -_STRIDE), 0]
    hopeful = (rung for rung in rungs if trial.at_least(rung) < trial.ask.target)
    passing = next((rung for rung in hopeful if trial.failing_place(rung) is None), None)
    if passing is None:
        best = 0
        for rung in sorted(rungs, key=trial.at_least):
            if trial.at_least(rung) < trial.outage(best):
                best = min(best, rung, key=trial.outage)
        for stride in (_STRIDE // 2, _STRIDE // 4):  # a dip may lie between two rungs
            near = [min(best + stride, _WIDEST), best, max(best - stride, 0)]
            if (
                passing := next((rung for rung in near if trial.failing_place(rung) is None), None)
            ) is not None:
                break
            best = min(near, key=trial.outage)
        else:
            return best, False
    failing = min((rung for rung in rungs if rung > passing), default=passing)
    while failing - passing > _CLOSE_ENOUGH:
        middle = (failing + passing) // 2
        passing, failing = (middle, failing) if trial.failing_place(middle) is None else (passing, middle)
    return passing, True


class _Trial:
    """Some runs, with their access hop solved once, and what they have shown so far."""

    def __init__(self, ask: Question, criterion: Criterion, runs: range, wagon_users: np.ndarray) -> None:
        self.ask, self.runs, self._criterion, self._wagon_users = ask, runs, criterion, wagon_users
        self._seen: dict[tuple[int, int], tuple[bool, Sums]] = {}
        self.at_least = cache(lambda rung: criterion.at_least(ask, SPACINGS_M[rung]))

    def failing_place(self, rung: int) -> int | None:
        return next((place for place in self._criterion.places if not self.judged(rung, place)[0]), None)

    def worst_place(self, rung: int) -> int:
        return max(self._criterion.places, key=lambda place: self.judged(rung, place)[1].mean)

    def outage(self, rung: int) -> float:
        return self.judged(rung, self.worst_place(rung))[1].mean

    def in_full(self, rung: int, place: int) -> Sums:
        return self._add(self.ask, SPACINGS_M[rung], place, Sums(), len(self.runs)).over(self.ask.users)

    def judged(self, rung: int, place: int) -> tuple[bool, Sums]:
        """Whether a place passes, and the outage of the runs that it took to tell."""
        if (rung, place) not in self._seen:
            for outage in self._looks(rung, place):
                low, high = self._criterion.interval(outage, _SURE)
                if not low <= self.ask.target <= high:
                    break
            self._seen[rung, place] = self._criterion.interval(outage, 0.95)[1] < self.ask.target, outage
        return self._seen[rung, place]

    def limit(self, rung: int, stretch: float) -> Limit:
        runs = min(len(self.runs), max(len(self.runs) // _CAUSE_SHARE, FEWEST_TRIPS))
        spacing_m, place = stretch * SPACINGS_M[rung], self.worst_place(rung)

        def users_lost(model: Model) -> float:
            return self._add(self.ask._replace(model=model), spacing_m, place, Sums(), runs).mean

        return main_cause(self.ask.model, users_lost, self.ask.users - self._wagon_users[:runs].sum() / runs)

    def _looks(self, rung: int, place: int) -> Iterator[Sums]:
        """The outage at each doubling of the runs."""
        count, lost = len(self.runs), Sums()
        while lost.runs < count:
            look = min(max(2 * lost.runs, math.ceil(count / _FIRST_LOOK), self._criterion.first_look), count)
            lost = self._add(self.ask, SPACINGS_M[rung], place, lost, look)
            yield lost.over(self.ask.users)

    def _add(self, ask: Question, spacing_m: float, place: int, lost: Sums, until: int) -> Sums:
        """Sums of users, which at a position are whole numbers and so exact."""
        users, runs = self._wagon_users[lost.runs : until], self.runs[lost.runs : until]
        for part in chunks(len(runs), _RUNS_AT_ONCE):
            numbers = np.arange(runs[part].start, runs[part].stop)
            lost = lost.plus(self._criterion.users_lost(ask, spacing_m, place, ints(users[part]), numbers))
        return lost
