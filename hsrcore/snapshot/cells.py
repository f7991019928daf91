"""The faded gains in each cell: one base station in one snapshot, with the receivers that it serves."""

from typing import NamedTuple

import numpy as np

from hsrcore.channel.fading import fade, scattered_share
from hsrcore.channel.mean_loss import LinkGeometry
from hsrcore.channel.streams import FADING, splitmix64, stream
from hsrcore.compiler.arrays import Floats, Ints
from hsrcore.compiler.jit import kernel
from hsrcore.snapshot.attachment import DETACHED, Snapshots
from hsrcore.topology.deployment import Deployment
from hsrcore.units import from_db


class Cells(NamedTuple):
    """A row for each receiver of each snapshot. Those of one cell are next to each other."""

    gain: Floats  # (rows, RBs): SINR per watt
    receiver: Ints  # (rows,)
    start: Ints  # (cells,): the first row
    stop: Ints
    snapshot: Ints  # (cells,), ascending


def draw_cells(deployment: Deployment, geometry: LinkGeometry, snapshots: Snapshots, seed: int) -> Cells:
    """Group the receivers by site, and draw the fast fading from that site: the F of equation (4)."""
    rows = snapshots.site.size
    cells = Cells(np.empty((rows, deployment.link.radio.rbs)), *np.empty((4, rows), np.int64))
    count = _group_and_fade(snapshots, geometry, scattered_share(deployment.model.channel), seed, cells)
    return Cells(cells.gain, cells.receiver, *(column[:count] for column in cells[2:]))


@kernel
def _group_and_fade(
    snapshots: Snapshots, geometry: LinkGeometry, scattered: float, seed: int, cells: Cells
) -> int:
    count = row = 0
    for snapshot in range(len(snapshots.site)):
        run_key = stream(seed, FADING, snapshots.run[snapshot])
        key_mm = geometry.key_mm[snapshots.position[snapshot]]
        for site in range(DETACHED, len(geometry.site_id)):
            first, site_key = row, splitmix64(run_key, site if site == DETACHED else geometry.site_id[site])
            for receiver in range(len(key_mm)):
                if snapshots.site[snapshot, receiver] == site:
                    key = splitmix64(splitmix64(site_key, receiver), key_mm[receiver])
                    fade(key, from_db(snapshots.cnr_db[snapshot, receiver]), scattered, cells.gain[row])
                    cells.receiver[row] = receiver
                    row += 1
            if site != DETACHED and row > first:
                cells.start[count], cells.stop[count], cells.snapshot[count] = first, row, snapshot
                count += 1
    return count
