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
    interrupted: Mask  # (snapshots, receivers): still changing to that site


def attach_to_best(runs: Ints, cnr_db: Floats) -> Snapshots:
    """Give each receiver its strongest site. `cnr_db` is (runs, positions, receivers, candidate sites)."""
    positions, cnr_db = cnr_db.shape[1], cnr_db.reshape(-1, *cnr_db.shape[2:])
    draw, site = np.arange(len(cnr_db)), np.empty(cnr_db.shape[:2], np.int64)
    _pick_best(cnr_db.reshape(site.size, -1), site.ravel())
    return Snapshots(
        cnr_db, draw, runs[draw // positions], draw % positions, site, np.zeros(site.shape, bool)
    )


@kernel
def _pick_best(cnr_db: Floats, site: Ints) -> None:
    for row in range(len(cnr_db)):
        best, highest = 0, cnr_db[row, 0]
        for other in range(1, cnr_db.shape[1]):
            if cnr_db[row, other] > highest:
                best, highest = other, cnr_db[row, other]
        site[row] = best
