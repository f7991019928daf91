"""The SINR in each cell: one base station in one snapshot, with the receivers that it serves."""

from typing import NamedTuple

import numpy as np

from hsrcore.channel.fading import Keys, draw_fades
from hsrcore.channel.mean_loss import LinkGeometry
from hsrcore.channel.streams import FADING, splitmix64, stream
from hsrcore.compiler.arrays import Floats, Ints
from hsrcore.compiler.jit import jitable, kernel
from hsrcore.snapshot.attachment import Snapshots
from hsrcore.topology.deployment import Deployment
from hsrcore.units import from_db, watts


class Cells(NamedTuple):
    """A row for each receiver of each snapshot. Those of one cell are next to each other.

    A receiver that is interrupted, or under the least SINR, is in no cell.
    """

    receiver: Ints  # (rows,)
    cnr: Floats  # (rows,): per watt, without fading or the other sites
    start: Ints  # (cells,): the first row
    stop: Ints
    snapshot: Ints  # (cells,), ascending
    rbs: Ints  # (cells,): its part of the band
    gain: Floats  # (rows, RBs): SINR per watt, as the scheduler takes it to be
    true_gain: Floats  # and as the signal finds it


class _Band(NamedTuple):
    rbs: int
    shared: bool  # by the sites that share a train
    interferer_watts: float  # on one RB, from each other site
    least_gain: float


def draw_cells(deployment: Deployment, geometry: LinkGeometry, snapshots: Snapshots, seed: int) -> Cells:
    """Group the receivers by site, and give each the SINR of equation (9) for one watt on each RB."""
    model, radio, rows = deployment.model, deployment.link.radio, snapshots.site.size
    rb_watts, load = watts(radio.power_dbm) / radio.rbs, model.line.load
    least = 0.0 if radio.min_snr_db is None else from_db(radio.min_snr_db) / rb_watts
    band = _Band(radio.rbs, load is not None, (load or 0) * rb_watts, least)
    receiver, *columns = np.empty((5, rows), np.int64)
    (cnr, mean), key = np.empty((2, rows)), np.empty(rows, np.uint64)
    work = np.empty((2, snapshots.site.shape[1]))
    count = _group(snapshots, geometry, band, seed, work, (receiver, cnr, mean, key), tuple(columns))
    known, true = draw_fades(model, radio, key, mean)
    gain = known * from_db(-radio.margin_db) if radio.margin_db else known
    start, stop, snapshot, rbs = (column[:count] for column in columns)
    return Cells(receiver, cnr, start, stop, snapshot, rbs, gain, true)


@kernel
def _group(
    snapshots: Snapshots,
    geometry: LinkGeometry,
    band: _Band,
    seed: int,
    work: Floats,
    by_row: tuple[Ints, Floats, Floats, Keys],
    by_cell: tuple[Ints, ...],
) -> int:
    (receivers, cnrs, means, keys), (start, stop, snapshots_of, rbs) = by_row, by_cell
    cnr, sinr, count, size = work[0], work[1], 0, work.shape[1]
    for snapshot, attached in enumerate(snapshots.site):
        run_key = stream(seed, FADING, snapshots.run[snapshot])
        key_mm, cnr_db = (
            geometry.key_mm[snapshots.position[snapshot]],
            snapshots.cnr_db[snapshots.draw[snapshot]],
        )
        lowest, highest = len(geometry.site_id), 0
        for receiver in range(size):
            cnr[receiver], sinr[receiver] = _sinr(cnr_db[receiver], attached[receiver], band.interferer_watts)
            lowest, highest = min(lowest, attached[receiver]), max(highest, attached[receiver])
        row, last = snapshot * size, (snapshot + 1) * size  # those in no cell fill the rows from the end
        for site in range(lowest, highest + 1):
            first, site_key, members = row, splitmix64(run_key, geometry.site_id[site]), 0
            for receiver in range(size):
                if attached[receiver] == site:
                    members += 1
                    if snapshots.interrupted[snapshot, receiver] or sinr[receiver] < band.least_gain:
                        at = last = last - 1
                    else:
                        at, row = row, row + 1
                    receivers[at], cnrs[at], means[at] = receiver, cnr[receiver], sinr[receiver]
                    keys[at] = splitmix64(splitmix64(site_key, receiver), key_mm[receiver])
            if row > first:
                start[count], stop[count], snapshots_of[count] = first, row, snapshot
                rbs[count] = band.rbs * members // size if band.shared else band.rbs
                count += 1
    return count


@jitable
def _sinr(cnr_db: Floats, serving: int, interferer_watts: float) -> tuple[float, float]:
    """The CNR and the SINR per watt. Other sites arrive with path loss and shadowing, and do not fade."""
    cnr, others = from_db(cnr_db[serving]), 0.0
    if interferer_watts > 0.0:
        for site in range(len(cnr_db)):
            others += from_db(cnr_db[site]) if site != serving else 0.0
    return cnr, cnr / (1.0 + interferer_watts * others)
