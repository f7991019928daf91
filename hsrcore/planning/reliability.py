"""The widest spacing at which the outage stays under a target, wherever the train is between two sites.

The train's centre is tried at places spread over the first cell, which has the fewest sites to fall back on.
Draws are keyed by the place and not by metres, so from one spacing to the next only the path loss changes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hsrcore.algorithms import Algorithm
from hsrcore.compiler.arrays import chunks
from hsrcore.intervals import fraction_interval
from hsrcore.model import Model
from hsrcore.planning.monte_carlo import simulate
from hsrcore.planning.targets import Reason
from hsrcore.snapshot.access import access_hop
from hsrcore.topology.deployment import Deployment
from hsrcore.topology.sites import even_sites

# Whole metres from 100 m to 200 km, half a per cent apart.
SPACINGS_M = np.unique(np.rint(np.geomspace(100, 200_000, 1525)))
# A place is a share of the cell, and a shift in lengths of the train. Midway two sites share the train, so
# the worst place is often just beside that, and the less shadowing there is, the closer.
_PLACES = [
    (0.5, -0.5),
    (0.5, 0.5),
    (0.5, 0.0),
    *((0.5 + side * away, 0.0) for away in (0.0125, 0.025, *np.arange(1, 11) / 20) for side in (-1, 1)),
]
_KEY_STRIDE_M = -1e6  # places are this far apart in the shadowing fields

_SURE = 0.999  # the confidence at which a place is settled before all its runs are done
_FIRST_LOOK = 64  # a place is judged after this fraction of the runs, and again at each doubling
_RUNS_AT_ONCE = 4096


class Reliability(NamedTuple):
    reason: Reason
    floor: float  # the outage at the worst place of the closest spacing
    spacing_m: float = math.nan
    outage: float = math.nan  # at the worst place, on runs that the search did not see
    low: float = math.nan
    high: float = math.nan


class Question(NamedTuple):
    model: Model
    wagons: int
    rate: float  # bit/s for each user
    algorithm: Algorithm
    seed: int


class _Sums(NamedTuple):
    """Of the outages of some runs."""

    runs: int
    total: float
    squares: float

    @property
    def mean(self) -> float:
        return self.total / self.runs


def widest_spacing(question: Question, target: float, runs: int) -> Reliability:
    """Search on the first `runs` runs, and report the outage on as many more."""
    trial = _Trial(question, range(runs), target)
    floor = trial.in_full(0, trial.worst_place(0)).mean
    if fraction_interval(*trial.access_sums())[1] >= target:
        return Reliability(Reason.access_hop_too_weak, floor)
    rung = len(SPACINGS_M) - 1
    while (
        place := next((place for place in range(len(_PLACES)) if not trial.passes(rung, place)), None)
    ) is not None:
        rung = _widest_below(trial, rung, place)
        if rung < 0:
            return Reliability(Reason.missed_at_closest_spacing, floor)
    unseen = _Trial(question, range(runs, 2 * runs), target).in_full(rung, trial.worst_place(rung))
    reason = Reason.met if rung < len(SPACINGS_M) - 1 else Reason.met_at_widest_spacing
    return Reliability(reason, floor, SPACINGS_M[rung], unseen.mean, *map(float, fraction_interval(*unseen)))


def _widest_below(trial: "_Trial", failing: int, place: int) -> int:
    """The rung of `SPACINGS_M` at which a place starts to pass, or −1. Gallop down, then bisect."""
    stride = 2
    while (passing := max(failing - stride, -1)) >= 0 and not trial.passes(passing, place):
        failing, stride = passing, 2 * stride
    while failing - passing > 1:
        middle = (failing + passing) // 2
        passing, failing = (middle, failing) if trial.passes(middle, place) else (passing, middle)
    return passing


class _Trial:
    """Some runs, with their access hop solved once, and what they have shown so far."""

    def __init__(self, question: Question, runs: range, target: float) -> None:
        model, wagons, rate, algorithm, seed = self._question = question
        self._runs, self._target, self._users = runs, target, wagons * model.train.users_per_wagon
        self._seen: dict[tuple[int, int], tuple[bool, _Sums]] = {}
        self._wagon_users = np.empty((1, 1, len(runs), wagons), np.int16)
        for part in chunks(len(runs), _RUNS_AT_ONCE):
            access = access_hop(model, wagons, np.array([rate]), [algorithm], seed, np.array(runs[part]))
            self._wagon_users[:, :, part] = access.users

    def access_sums(self) -> _Sums:
        lost = 1 - self._wagon_users.sum(-1) / self._users
        return _Sums(len(self._runs), lost.sum(), (lost * lost).sum())

    def passes(self, rung: int, place: int) -> bool:
        return self._judged(rung, place)[0]

    def worst_place(self, rung: int) -> int:
        return max(range(len(_PLACES)), key=lambda place: self._judged(rung, place)[1].mean)

    def in_full(self, rung: int, place: int) -> _Sums:
        return list(self._looks(rung, place))[-1]

    def _judged(self, rung: int, place: int) -> tuple[bool, _Sums]:
        if (rung, place) not in self._seen:
            for sums in self._looks(rung, place):
                low, high = fraction_interval(*sums, _SURE)
                if not low <= self._target <= high:
                    break
            self._seen[rung, place] = bool(fraction_interval(*sums)[1] < self._target), sums
        return self._seen[rung, place]

    def _looks(self, rung: int, place: int) -> Iterator[_Sums]:
        """The sums at each doubling of the runs."""
        model, wagons, rate, algorithm, seed = self._question
        deployment = Deployment(model, wagons, even_sites(model.line.sites, SPACINGS_M[rung]))
        share, shift = _PLACES[place]
        rear_m = np.array([share * SPACINGS_M[rung] + (shift - 0.5) * deployment.length_m])
        key_m, rates, count = np.array([_KEY_STRIDE_M * (place + 1)]), np.array([rate]), len(self._runs)
        done, total, squares = 0, 0.0, 0.0
        while done < count:
            look = min(max(2 * done, math.ceil(count / _FIRST_LOOK)), count)
            for first in range(done, look, _RUNS_AT_ONCE):
                part = slice(first, min(first + _RUNS_AT_ONCE, look))
                users, runs = self._wagon_users[:, :, part].astype(np.int64), np.array(self._runs[part])
                samples = simulate(deployment, rear_m, rates, [algorithm], users, seed, runs, "users", key_m)
                lost = self._users - samples.served  # whole numbers, so that the sums are exact
                total, squares = total + lost.sum(), squares + (lost * lost).sum()
            done = look
            yield _Sums(done, total / self._users, squares / self._users**2)
