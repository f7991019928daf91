"""Which base station serves each receiver. A snapshot is the train at one position in one run."""

from typing import NamedTuple

import numpy as np

from hsrcore.compiler.arrays import Floats, Ints
from hsrcore.compiler.jit import kernel

DETACHED = -1  # the site of a relay that is between two sites


class Snapshots(NamedTuple):
    run: Ints  # (snapshots,)
    position: Ints  # (snapshots,): an index into the geometry
    site: Ints  # (snapshots, receivers): an index into its candidate sites, or DETACHED
    cnr_db: Floats  # (snapshots, receivers): from that site, before fading


def attach_to_best(runs: Ints, cnr_db: Floats) -> Snapshots:
    """Give each receiver its strongest site. `cnr_db` is (runs, positions, receivers, candidate sites)."""
    _, positions, receivers, sites = cnr_db.shape
    shape = (len(runs) * positions, receivers)
    site, best_db = np.empty(shape, np.int64), np.empty(shape)
    _pick_best(cnr_db.reshape(-1, sites), site.ravel(), best_db.ravel())
    return Snapshots(np.repeat(runs, positions), np.tile(np.arange(positions), len(runs)), site, best_db)


@kernel
def _pick_best(cnr_db: Floats, site: Ints, best_db: Floats) -> None:
    for row in range(len(cnr_db)):
        best, highest = 0, cnr_db[row, 0]
        for other in range(1, cnr_db.shape[1]):
            if cnr_db[row, other] > highest:
                best, highest = other, cnr_db[row, other]
        site[row], best_db[row] = best, highest
