"""The Monte Carlo: the train at fixed positions, each receiver attached to its best site."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hsrcore.algorithms import Algorithm
from hsrcore.arrays import Floats, Ints
from hsrcore.channel.backhaul import Links, attach_to_best, draw_links, measure
from hsrcore.channel.cabin import draw_seats
from hsrcore.channel.geometry import Layout, sight_from
from hsrcore.hops import BATCH_GAINS, Wanted, backhaul_hop, backhaul_rules, chunks, receiver_users

# The work for a position is shared by all runs, and the work for a run by all positions.
_POSITIONS_AT_ONCE = 32


class Outcome(NamedTuple):
    """Each array is (rates, positions, algorithms, runs)."""

    served: Floats  # users
    power: Floats  # W at the busiest site
    bound: Floats  # W at all sites, or NaN


def simulate(
    layout: Layout,
    rears_m: Floats,
    rates: Floats,
    algorithms: Sequence[Algorithm],
    wagon_users: Ints,
    seed: int,
    runs: Ints,
    wanted: Wanted,
    keys_m: Floats | None = None,
) -> Outcome:
    """`wagon_users` is (rates, algorithms, runs, wagons). All rates and algorithms share the draws."""
    model = layout.model
    rules = backhaul_rules(model, wanted)
    outcome = Outcome(*np.empty((3, len(rates), len(rears_m), len(algorithms), len(runs))))
    for places, part, links in draws(layout, rears_m, seed, runs, keys_m):
        positions = places.stop - places.start
        for r, rate in enumerate(rates):
            users = np.repeat(receiver_users(model, wagon_users[r, :, part]), positions, axis=1)
            for a, service in enumerate(backhaul_hop(model, rules, links, users, rate, algorithms)):
                for result, values in zip(outcome, (service.users, service.peak, service.bound), strict=True):
                    result[r, places, a, part] = values.reshape(-1, positions).T
    return outcome


def draws(
    layout: Layout, rears_m: Floats, seed: int, runs: Ints, keys_m: Floats | None = None
) -> Iterator[tuple[slice, slice, Links]]:
    """Batches of channels: which positions, which runs, and their links by run and then position."""
    direct = layout.model.link == "direct"
    scenes = max(1, BATCH_GAINS // (layout.receivers * layout.rbs))
    for places in stretches(layout, rears_m, min(scenes, _POSITIONS_AT_ONCE)):
        keys = None if keys_m is None else keys_m[places]
        sight = sight_from(layout, rears_m[places], keys_m=keys)
        for part in chunks(len(runs), 1 if direct else scenes // len(sight.level_db)):
            if direct:  # the receivers sit elsewhere in every run
                seats = draw_seats(layout.model.train, layout.wagons, seed, runs[part])[0]
                sight = sight_from(layout, rears_m[places], seats, keys)
            attached = attach_to_best(sight, runs[part], measure(sight, seed, runs[part]))
            yield places, part, draw_links(layout, sight, attached, seed)


def stretches(layout: Layout, rears_m: Floats, most: int) -> Iterator[slice]:
    """Cut the positions into stretches of at most `most`, within which the train hears the same sites."""
    changes = np.flatnonzero(np.diff(layout.first_heard(rears_m))) + 1
    for start, stop in zip([0, *changes], [*changes, len(rears_m)], strict=True):
        for part in chunks(stop - start, most):
            yield slice(start + part.start, start + part.stop)
