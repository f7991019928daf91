"""A whole trip: the train's rear runs from the first site to the last, with an allocation every step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hsrcore.algorithms import Algorithm
from hsrcore.arrays import Floats, Ints, Records, records
from hsrcore.channel.backhaul import Links, Scenes, draw_links, measure
from hsrcore.channel.geometry import Layout, sight_from
from hsrcore.hops import BATCH_GAINS, Service, backhaul_hop, backhaul_rules, receiver_users
from hsrcore.jit import kernel
from hsrcore.planning.handover import Intervals, Memory, follow, new_memory, policy_of
from hsrcore.planning.monte_carlo import stretches
from hsrcore.units import noise_watts


class Trips(NamedTuple):
    """Each array is (algorithms, runs)."""

    availability: Floats  # the served share of user-time
    longest_outage: Floats  # s for which one wagon serves nobody
    handovers: Floats  # the mean for a relay
    energy: Floats  # J sent by all the sites


@dataclass(frozen=True)
class Trace:
    """One trip, step by step. The last three arrays are (steps, relays)."""

    sites_m: Floats
    position_m: Floats  # of the train's rear
    level_dbm: Floats  # on one RB from the serving site, if that spreads its budget evenly; before fading
    serving: Ints
    served: Floats  # the share of a relay's users' time, or of the train's if the relays cooperate


class _Leg(NamedTuple):
    """Some steps of one run."""

    run: int  # an index into the runs
    rears_m: Floats
    intervals: Intervals
    links: Links


def run_trips(
    layout: Layout, rate: float, algorithms: Sequence[Algorithm], wagon_users: Ints, seed: int, runs: Ints
) -> Trips:
    """`wagon_users` is (algorithms, runs, wagons). All algorithms share the draws and the handovers."""
    memories = [new_memory(layout.receivers, layout.heard) for _ in runs]
    shape = (len(algorithms), len(runs))
    tally = records(math.prod(shape), seconds=float, lost=float, longest=float, joules=float).reshape(
        *shape, 1
    )
    silent_s = np.zeros((*shape, layout.receivers))
    for leg in _legs(layout, seed, runs, memories):
        for a, service in enumerate(_serve(layout, leg, wagon_users[:, leg.run], rate, algorithms)):
            pooled = layout.model.link == "cooperative"
            _add_up(
                leg.intervals.seconds, service, layout.users, pooled, silent_s[a, leg.run], tally[a, leg.run]
            )
    totals = tally[..., 0]
    return Trips(
        availability=1 - totals["lost"] / totals["seconds"],
        longest_outage=totals["longest"],
        handovers=np.tile([memory.relay["handovers"].mean() for memory in memories], (len(algorithms), 1)),
        energy=totals["joules"] * layout.model.radio.downlink_share,
    )


def trace_trip(
    layout: Layout,
    rate: float,
    algorithm: Algorithm,
    wagon_users: Ints,
    seed: int,
    run: int,
    max_steps: float,
) -> Trace:
    """The trip that `run_trips` sums up, or its first `max_steps` steps. `wagon_users` is (wagons,)."""
    radio = layout.model.radio
    rb_at_unit_gain_dbm = radio.power_dbm + 10 * math.log10(noise_watts(radio) / radio.rbs)
    parts, steps = [], 0
    for leg in _legs(layout, seed, np.array([run], np.int64), [new_memory(layout.receivers, layout.heard)]):
        intervals, served = leg.intervals, _serve(layout, leg, wagon_users[None], rate, [algorithm])[0].served
        if layout.model.link == "cooperative":
            served = np.repeat(served.mean(1, keepdims=True), layout.receivers, axis=1)
        firsts, seconds = np.unique(intervals.step, return_index=True)[1], intervals.seconds[:, None]
        lost = 1 - served * layout.receivers / layout.users
        share = 1 - np.add.reduceat(lost * seconds, firsts) / np.add.reduceat(seconds, firsts)
        level_dbm = intervals.level_db[firsts] + rb_at_unit_gain_dbm
        parts.append((leg.rears_m, level_dbm, intervals.serving[firsts], share))
        steps += len(firsts)
        if steps >= max_steps:
            break
    columns = (np.concatenate(column)[: int(min(steps, max_steps))] for column in zip(*parts, strict=True))
    return Trace(layout.site_positions_m(0, layout.sites), *columns)


def _legs(layout: Layout, seed: int, runs: Ints, memories: list[Memory]) -> Iterator[_Leg]:
    """The trip in pieces of bounded size. Its last step is cut short where the rear reaches the last site."""
    step_s, policy = layout.model.handover.step_s, policy_of(layout.model.handover)
    step_m = layout.model.train.speed_kmh / 3.6 * step_s
    exact_steps = round((layout.sites - 1) * layout.spacing_m / step_m, 9)
    most = max(1, BATCH_GAINS // (layout.receivers * layout.rbs))
    for first in range(0, math.ceil(exact_steps), most):
        steps = np.arange(first, min(first + most, math.ceil(exact_steps)), dtype=float)
        for part in stretches(layout, steps * step_m, most):
            rears_m, seconds = steps[part] * step_m, np.minimum(exact_steps - steps[part], 1) * step_s
            sight = sight_from(layout, rears_m)
            for index, memory in enumerate(memories):
                level_db = measure(sight, seed, runs[index : index + 1])[0]
                intervals = follow(policy, memory, sight.first_site, level_db, seconds)
                run = np.full(len(intervals.step), runs[index])
                scenes = Scenes(run, intervals.step, intervals.site, intervals.level_db)
                yield _Leg(index, rears_m, intervals, draw_links(layout, sight, scenes, seed))


def _serve(
    layout: Layout, leg: _Leg, wagon_users: Ints, rate: float, algorithms: Sequence[Algorithm]
) -> list[Service]:
    users = np.repeat(receiver_users(layout.model, wagon_users)[:, None], len(leg.intervals.step), axis=1)
    return backhaul_hop(layout.model, backhaul_rules(layout.model), leg.links, users, rate, algorithms)


@kernel
def _add_up(
    seconds: Floats, service: Service, users: int, pooled: bool, silent_s: Floats, tally: Records
) -> None:
    """Wagons that pool their relays share what is served, so one has nothing only when all have."""
    total = tally[0]
    for interval in range(len(seconds)):
        total.seconds += seconds[interval]
        total.lost += seconds[interval] * ((users - service.users[interval]) / users)
        total.joules += seconds[interval] * service.total[interval]
        for relay in range(len(silent_s)):
            served = service.users[interval] if pooled else service.served[interval, relay]
            silent_s[relay] = 0.0 if served > 0 else silent_s[relay] + seconds[interval]
            total.longest = max(total.longest, silent_s[relay])
