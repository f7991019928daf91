"""Path loss on a straight track over flat ground, with the base stations to one side of it."""

import math

import numpy as np

from hsrcore.channel.path_loss import PathLoss, path_loss_of
from hsrcore.compiler.arrays import Floats, floats
from hsrcore.compiler.jit import jitable, kernel
from hsrcore.model import Model
from hsrcore.topology.link import link_of
from hsrcore.topology.sites import Sites


def straight_track_loss(model: Model, sites: Sites, place_m: Floats) -> tuple[Floats, Floats]:
    """The path loss in dB and the ground distance in metres, from each place on the track to each site."""
    along_m = floats(place_m[..., None] - sites.chainage_m)
    table = np.empty((2, along_m.size))
    _fill_losses(path_loss_of(model), lateral_m(model), along_m.ravel(), table)
    return table[0].reshape(along_m.shape), table[1].reshape(along_m.shape)


def lateral_m(model: Model) -> float:
    """From the sites to the roof antennas, or to the wall that a ray to the handsets meets."""
    return float(model.line.site_offset_m - (not link_of(model).has_relays) * model.train.wagon_width_m / 2)


@jitable
def loss_along(loss: PathLoss, lateral_m: float, along_m: float) -> tuple[float, float]:
    ground_m = math.sqrt(along_m * along_m + lateral_m * lateral_m)
    distance = math.sqrt(ground_m * ground_m + loss.rise_m * loss.rise_m)
    if ground_m < loss.break_m:
        return loss.near_db + loss.near_slope * math.log10(distance) + loss.near_per_m * distance, ground_m
    return loss.far_db + loss.far_slope * math.log10(distance), ground_m


@kernel
def _fill_losses(loss: PathLoss, lateral_m: float, along_m: Floats, table: Floats) -> None:
    for index in range(len(along_m)):
        table[0, index], table[1, index] = loss_along(loss, lateral_m, along_m[index])
