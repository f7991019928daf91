"""From a corridor to the masts to build: a link budget, the cheapest cover, and trips on the result."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hsrcore.channel.route_loss import RouteLoss
from hsrcore.compiler.arrays import Floats, Ints, Mask, ints
from hsrcore.intervals import skewed_interval
from hsrcore.model import Model
from hsrcore.planning.cover import cheapest_cover, coverage, strongest, widen_margins
from hsrcore.planning.criteria import Question
from hsrcore.planning.limits import main_cause
from hsrcore.planning.link_budget import max_path_loss
from hsrcore.planning.targets import FEWEST_TRIPS, Limit
from hsrcore.planning.trip import journey_along, legs, lost_shares, serve
from hsrcore.snapshot.handover import new_handover_state
from hsrcore.topology.corridor import Corridor, in_the_open
from hsrcore.topology.deployment import Deployment

_LOWER_DB, _ROUNDS = 2.0, 10
_HELPS = 0.9  # more sites must bring the outage down to this share of what it was
_TRIP_METRES = 2000.0  # over the target: how far the trips go in all, unless `runs` is given
_CAUSE_RUNS = 2  # the worst ones


class Drive(NamedTuple):
    outage: float  # the share of user-time that is lost in the open
    low: float
    high: float
    along: Floats  # (points,): the same near each point; NaN in tunnels
    by_run: Floats


class SitePlan(NamedTuple):
    budget_loss_db: float  # the link budget's
    limit: Limit
    max_loss_db: float = math.nan  # the one that the sites were chosen for
    chosen: Mask | None = None  # (masts,)
    cost_bound: float = math.nan
    uncovered_m: float = math.nan
    unprotected_m: float = math.nan  # covered by fewer chosen sites than the layers, if those are several
    loss_db: Floats | None = None  # (points,): from the strongest chosen site
    serving: Floats | None = None  # (points,): that site's index
    drive: Drive | None = None


def plan_sites(ask: Question, corridor: Corridor, runs: int | None) -> SitePlan:
    """Choose the cheapest cover, and lower a derived maximum path loss while trips miss and that helps."""
    route, train, masts, at_m = ask.model.route, ask.model.train, corridor.masts, corridor.points.chainage_m
    budget_db, limit = max_path_loss(ask) if route.max_loss_db is None else (route.max_loss_db, Limit.none)
    if math.isnan(budget_db):
        return SitePlan(budget_db, limit)
    route_loss, is_open = RouteLoss(corridor, ask.model), in_the_open(corridor.tunnels_m, at_m)
    losses = route_loss.table()
    for mast in range(len(masts.name)):
        span, loss_db = losses.of(mast)
        loss_db[~is_open[span]] = np.inf
    window_m = ask.wagons * train.wagon_length_m + route.overlap_s * train.speed_kmh / 3.6
    runs = runs or trips_for(ask.target, corridor)
    tables, best, users = [], None, ints(ask.wagon_users(range(runs)))
    for max_loss_db in budget_db - _LOWER_DB * np.arange(_ROUNDS if route.max_loss_db is None else 1):
        # What only a higher loss reaches stays covered at that loss.
        tables.append(coverage(losses, at_m, is_open, window_m, max_loss_db))
        problem = sparse.vstack(tables, "csr"), route.layers, masts.cost, masts.existing
        chosen, bound = cheapest_cover(*problem)
        chosen = widen_margins(*problem, chosen, losses)
        if best and (chosen == best.chosen).all():
            continue
        drive = _drive(ask, route_loss.deployment(ask.wagons, chosen), corridor, np.arange(runs), users)
        if best and best.drive and not (drive.high < ask.target or drive.outage < _HELPS * best.drive.outage):
            break
        loss_db, serving = strongest(losses, np.flatnonzero(chosen), slice(0, len(at_m)))
        covers, lengths_m = tables[-1][: len(at_m)], np.diff(_edges(at_m)) * is_open
        short_m = lengths_m[covers @ chosen < route.layers].sum() if route.layers > 1 else math.nan
        gaps_m = lengths_m[covers.sum(1) == 0].sum(), short_m
        along = np.where(is_open, loss_db, np.nan), np.where(serving < 0, np.nan, serving)
        best = SitePlan(budget_db, Limit.none, max_loss_db, chosen, bound, *gaps_m, *along, drive)
        if drive.high < ask.target:
            return best
    assert best is not None and best.chosen is not None and best.drive is not None
    line, worst = (
        route_loss.deployment(ask.wagons, best.chosen),
        np.argsort(best.drive.by_run, kind="stable")[-_CAUSE_RUNS:],
    )

    def outage_of(model: Model) -> float:
        return _drive(
            ask._replace(model=model), replace(line, model=model), corridor, worst, users[worst]
        ).outage

    in_wagons = 1 - users[worst].sum() / len(worst) / ask.users
    limit = main_cause(ask.model.with_values({"criterion": "trip"}), outage_of, in_wagons)
    # Ample power does not help where no site is in reach, so that would pass for a narrow band.
    unreached = np.isinf(best.loss_db).sum() / is_open.sum()  # type: ignore[arg-type]
    return best._replace(limit=Limit.coverage if unreached > best.drive.outage / 2 else limit)


def trips_for(target: float, corridor: Corridor) -> int:
    return max(
        FEWEST_TRIPS, math.ceil(_TRIP_METRES / target / max(np.ptp(corridor.points.chainage_m), 10_000))
    )


def _drive(ask: Question, line: Deployment, corridor: Corridor, numbers: Ints, users: Ints) -> Drive:
    at_m, runs = corridor.points.chainage_m, len(numbers)
    if not len(line.sites):
        return Drive(
            1.0, 1.0, 1.0, np.where(in_the_open(corridor.tunnels_m, at_m), 1.0, np.nan), np.ones(runs)
        )
    journey = journey_along(corridor, line, ask.rate, ask.seed)._replace(coarse=True)
    between = _edges(at_m)[1:-1]
    (lost_s, open_s), by_run = np.zeros((2, len(at_m))), np.zeros(runs)
    states = [new_handover_state(line.receivers, line.candidate_count) for _ in range(runs)]
    for leg in legs(journey, numbers, states):
        (service,) = serve(journey, leg, users[None, leg.run], [ask.algorithm])
        seconds = leg.intervals.seconds[:, None]
        lost = lost_shares(line, leg, service) * seconds
        if leg.run == 0:
            nearest = np.searchsorted(between, leg.rears_m[:, None] + line.relay_offsets_m)
            np.add.at(open_s, nearest[leg.intervals.step], leg.outside * seconds)
        np.add.at(lost_s, nearest[leg.intervals.step], lost)
        by_run[leg.run] += lost.sum()
    by_run /= open_s.sum()
    worst = max(by_run.max() - by_run.mean(), ask.target / len(line.sites))  # what an unseen trip might add
    with np.errstate(invalid="ignore"):
        along = np.where(in_the_open(corridor.tunnels_m, at_m), lost_s / open_s / runs, np.nan)
    return Drive(
        by_run.mean(), *skewed_interval(runs, by_run.sum(), np.square(by_run).sum(), worst), along, by_run
    )


def _edges(at_m: Floats) -> Floats:
    """Of the lengths of track that the points stand for."""
    return np.concatenate([at_m[:1], (at_m[1:] + at_m[:-1]) / 2, at_m[-1:]])
