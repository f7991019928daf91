"""Which base station serves each receiver. A snapshot is the train at one position in one run."""

from typing import NamedTuple

import numpy as np

from hsrcore.compiler.arrays import Floats, Ints, Mask
from hsrcore.compiler.jit import kernel


class Snapshots(NamedTuple):
    cnr_db: Floats  # (draws, receivers, candidate sites): before fading
    draw: Ints  # (snapshots,): an index into that
    run: Ints  # (snapshots,)
    position: Ints  # (snapshots,): an index into the geometry
    site: Ints  # (snapshots, receivers): an index into the candidate sites
    interrupted: Mask  # (snapshots, receivers): still changing to that site, or with none in reach


def attach_to_best(runs: Ints, cnr_db: Floats, in_reach: Mask) -> Snapshots:
    """Give each receiver its strongest site. `cnr_db` is (runs, positions, receivers, candidate sites)."""
    positions, cnr_db = cnr_db.shape[1], cnr_db.reshape(-1, *cnr_db.shape[2:])
    draw, shape = np.arange(len(cnr_db)), cnr_db.shape[:2]
    site, unserved = np.empty(shape, np.int64), np.empty(shape, bool)
    snapshots = Snapshots(cnr_db, draw, runs[draw // positions], draw % positions, site, unserved)
    _pick_best(snapshots, in_reach)
    return snapshots


@kernel
def _pick_best(snapshots: Snapshots, in_reach: Mask) -> None:
    cnr_db = snapshots.cnr_db
    for snapshot, position in enumerate(snapshots.position):
        for receiver in range(cnr_db.shape[1]):
            best, highest = 0, -np.inf
            for site in range(cnr_db.shape[2]):
                if cnr_db[snapshot, receiver, site] > highest and in_reach[position, receiver, site]:
                    best, highest = site, cnr_db[snapshot, receiver, site]
            snapshots.site[snapshot, receiver] = best
            snapshots.interrupted[snapshot, receiver] = highest == -np.inf
