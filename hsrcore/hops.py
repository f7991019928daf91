"""From channels to served users: first the hop inside each wagon, then the hop from the sites."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hsrcore.algorithms import Algorithm
from hsrcore.allocation import solve_each
from hsrcore.allocation.batch import Batch, Rules, rules_of
from hsrcore.allocation.cooperative import pool_users
from hsrcore.arrays import Floats, Ints
from hsrcore.channel.backhaul import Links
from hsrcore.channel.cabin import draw_cabin_gains
from hsrcore.jit import kernel
from hsrcore.model import Model

# The gains that one call to a solver takes: enough to hide the cost of the call, few enough to stay in cache.
BATCH_GAINS = 2**17


# The last of the results that a caller reads. Work for the later ones is skipped.
Wanted = Literal["users", "power", "bound"]


class Demand(NamedTuple):
    """What the access hop leaves for the sites. Both arrays are (rates, algorithms, runs, wagons)."""

    users: Ints
    power: Floats  # W spent by the relay


class Service(NamedTuple):
    served: Ints  # (scenes, receivers): users
    users: Ints  # (scenes,): their sum
    peak: Floats  # (scenes,): W at the busiest site
    total: Floats  # (scenes,): W at all sites
    bound: Floats  # (scenes,): a lower bound on `total`, or NaN


def access_hop(
    model: Model, wagons: int, rates: Floats, algorithms: Sequence[Algorithm], seed: int, runs: Ints
) -> Demand:
    """Each user needs its rate, in bit/s, on one RB. A direct link has no such hop, and loses nobody here."""
    aboard, rbs = model.train.users_per_wagon, model.access.rbs
    shape = (len(rates), len(algorithms), len(runs), wagons)
    demand = Demand(np.full(shape, aboard, np.int64), np.full(shape, np.nan))
    if model.link == "direct":
        return demand
    rules = rules_of(model.access, max_rbs=1)
    for part in chunks(len(runs), BATCH_GAINS // (wagons * aboard * rbs)):
        gain = draw_cabin_gains(model, wagons, seed, runs[part]).reshape(-1, rbs)
        start, one = np.arange(0, len(gain), aboard), np.ones(len(gain), np.int64)
        for r, rate in enumerate(rates):
            batch = Batch(gain, one, np.full(len(gain), rate, float), start, start + aboard, rules)
            for a, solution in enumerate(solve_each([batch] * len(algorithms), algorithms)):
                demand.users[r, a, part] = solution.served.reshape(-1, wagons, aboard).sum(2)
                demand.power[r, a, part] = solution.total.reshape(-1, wagons)
    return demand


def backhaul_rules(model: Model, wanted: Wanted = "power") -> Rules:
    direct = model.link == "direct"
    rules = rules_of(model.radio, max_rbs=1 if direct else model.rbs_per_relay)
    return rules._replace(
        whole=direct or model.shedding == "wagons",
        frugal=wanted != "users",
        bounded=wanted == "bound",
        certify=wanted == "bound" and bool(model.certify),
    )


def receiver_users(model: Model, wagon_users: Ints) -> Ints:
    """The users of each receiver, from those of each wagon on the last axis."""
    if model.link == "direct":
        return np.ones(
            (*wagon_users.shape[:-1], wagon_users.shape[-1] * model.train.users_per_wagon), np.int64
        )
    return wagon_users.sum(-1, keepdims=True) if model.link == "single_relay" else wagon_users


def backhaul_hop(
    model: Model, rules: Rules, links: Links, users: Ints, rate: float, algorithms: Sequence[Algorithm]
) -> list[Service]:
    """Each site allocates among its own receivers. `users` is (algorithms, scenes, receivers)."""
    scenes, receivers = users.shape[1:]
    by_row = np.take_along_axis(users, links.receiver.reshape(1, scenes, receivers), 2)
    rates = np.full(scenes * receivers, rate, float)
    batches = [Batch(links.gain, each.ravel(), rates, links.start, links.stop, rules) for each in by_row]
    services = []
    for batch, algorithm, solution in zip(batches, algorithms, solve_each(batches, algorithms), strict=True):
        if model.link == "cooperative":
            pool_users(batch, links.scene, batch.users.reshape(scenes, -1).sum(1), algorithm, solution)
        served = np.zeros((scenes, receivers), np.int64)
        services.append(Service(served, np.zeros(scenes, np.int64), *np.zeros((3, scenes))))
        _collect(links, solution.served, solution.total, solution.bound, services[-1])
    return services


def chunks(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


@kernel
def _collect(links: Links, served: Ints, power: Floats, bound: Floats, service: Service) -> None:
    for group in range(len(links.scene)):
        scene = links.scene[group]
        service.peak[scene] = max(service.peak[scene], power[group])
        service.total[scene] += power[group]
        service.bound[scene] += bound[group]
        for row in range(links.start[group], links.stop[group]):
            service.served[scene, links.receiver[row]] = served[row]
            service.users[scene] += served[row]
