"""The backhaul hop, from the base stations to the train: allocation, and then delivery."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hsrcore.algorithms import Algorithm
from hsrcore.allocation import solve_each
from hsrcore.allocation.cooperative import pool_users
from hsrcore.allocation.delivery import deliver
from hsrcore.allocation.problem import Batch, Constraints, constraints_of
from hsrcore.compiler.arrays import Floats, Ints
from hsrcore.compiler.jit import kernel
from hsrcore.model import Model
from hsrcore.snapshot.cells import Cells
from hsrcore.topology.link import link_of

# The last of the results that a caller reads. Work for the later ones is skipped.
Wanted = Literal["users", "power", "bound"]


class Service(NamedTuple):
    served: Ints  # (snapshots, receivers): users
    users: Ints  # (snapshots,): their sum
    peak: Floats  # (snapshots,): W at the busiest site
    total: Floats  # (snapshots,): W at all sites
    bound: Floats  # (snapshots,): a lower bound on `total`, or NaN


def backhaul_constraints(model: Model, wanted: Wanted = "power") -> Constraints:
    link = link_of(model)
    return constraints_of(link.radio, link.max_rbs)._replace(
        all_or_nothing=link.all_or_nothing,
        minimize_power=wanted != "users",
        bounded=wanted == "bound",
        certify=wanted == "bound" and bool(model.certify),
    )


def backhaul_hop(
    model: Model, cells: Cells, users: Ints, rate: float, algorithms: Sequence[Algorithm], wanted: Wanted
) -> list[Service]:
    """Let each base station allocate among its own receivers, and give each algorithm's result.

    Args:
        users: (algorithms, snapshots, receivers), to be carried.
        rate: bit/s for each user.
    """
    snapshots, receivers = users.shape[1:]
    by_row = np.take_along_axis(users, cells.receiver.reshape(1, snapshots, receivers), 2)
    rates, constraints = np.full(snapshots * receivers, rate, float), backhaul_constraints(model, wanted)
    batches = [
        Batch(cells.gain, each.ravel(), rates, cells.start, cells.stop, constraints) for each in by_row
    ]
    services, pooled = [], link_of(model).pooled
    for batch, algorithm, solution in zip(batches, algorithms, solve_each(batches, algorithms), strict=True):
        if pooled:
            pool_users(batch, cells.snapshot, batch.users.reshape(snapshots, -1).sum(1), algorithm, solution)
        served = np.zeros((snapshots, receivers), np.int64)
        services.append(Service(served, np.zeros(snapshots, np.int64), *np.zeros((3, snapshots))))
        _collect(cells, deliver(batch, solution, cells.gain), solution.total, solution.bound, services[-1])
    return services


@kernel
def _collect(cells: Cells, served: Ints, power: Floats, bound: Floats, service: Service) -> None:
    for cell, snapshot in enumerate(cells.snapshot):
        service.peak[snapshot] = max(service.peak[snapshot], power[cell])
        service.total[snapshot] += power[cell]
        service.bound[snapshot] += bound[cell]
        for row in range(cells.start[cell], cells.stop[cell]):
            service.served[snapshot, cells.receiver[row]] = served[row]
            service.users[snapshot] += served[row]
