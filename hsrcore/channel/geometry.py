"""Where the sites and the receivers stand, and the mean level between them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hsrcore.arrays import Floats, Ints, floats, ints
from hsrcore.channel.path_loss import (
    INDOOR_SLOPE_DB,
    PathLoss,
    indoor_loss_at_1m_db,
    path_loss_of,
)
from hsrcore.channel.shadowing import Bisection, bisect_to
from hsrcore.jit import kernel, step
from hsrcore.model import Model
from hsrcore.units import lossless_gain_db


@dataclass(frozen=True)
class Layout:
    """One train on one line."""

    model: Model
    wagons: int
    sites: int = 1
    spacing_m: float = math.inf

    @property
    def length_m(self) -> float:
        return self.wagons * self.model.train.wagon_length_m

    @property
    def users(self) -> int:
        return self.wagons * self.model.train.users_per_wagon

    @property
    def rbs(self) -> int:
        return self.model.direct.rbs if self.model.link == "direct" else self.model.radio.rbs

    @property
    def relay_offsets_m(self) -> Floats:
        """The distance of each roof antenna from the train's rear."""
        if self.model.link == "single_relay":
            return np.array([self.length_m / 2])
        return (np.arange(self.wagons) + 0.5) * self.model.train.wagon_length_m

    @property
    def receivers(self) -> int:
        return self.users if self.model.link == "direct" else len(self.relay_offsets_m)

    @property
    def heard(self) -> int:
        """How many sites the train hears: its neighbours, and those that it stands beside."""
        return min(self.sites, 2 * (self.model.line.neighbours + int(self.length_m / 2 / self.spacing_m)))

    def first_heard(self, rears_m: Floats) -> Ints:
        behind = np.floor((rears_m + self.length_m / 2) / self.spacing_m)
        return ints(np.clip(behind + 1 - self.heard // 2, 0, self.sites - self.heard))

    def site_positions_m(self, first: int, count: int) -> Floats:
        return np.arange(first, first + count, dtype=float) * (self.spacing_m if self.sites > 1 else 0.0)


class Sight(NamedTuple):
    """What the receivers see of the sites from some positions of the train, before any draw."""

    first_site: int
    level_db: Floats  # (positions, receivers, heard sites): SNR per watt with path loss only
    shadowing_db: Floats  # the same shape: the standard deviation of the shadowing
    key_mm: Ints  # (positions, receivers): the place that keys a receiver's draws
    field: Bisection


def sight_from(
    layout: Layout, rears_m: Floats, seats: Floats | None = None, keys_m: Floats | None = None
) -> Sight:
    """The view from train positions that all hear the same sites.

    The receivers are the roof antennas, or the users on `seats`, (wagons, users, 2). Their draws are those
    of a train at `keys_m`, by default where it is.
    """
    model, channel = layout.model, layout.model.channel
    offsets_m = layout.relay_offsets_m
    lateral_m = model.line.site_offset_m
    if seats is not None:
        offsets_m = (offsets_m[:, None] + seats[..., 0]).ravel()
        lateral_m -= model.train.wagon_width_m / 2
    place_mm = _millimetres(rears_m)[:, None] + _millimetres(offsets_m)
    key_mm = place_mm if keys_m is None else _millimetres(keys_m)[:, None] + _millimetres(offsets_m)

    first = int(layout.first_heard(rears_m[:1])[0])
    along_m = place_mm[..., None] / 1000 - layout.site_positions_m(first, layout.heard)
    ground_m = np.sqrt(along_m * along_m + lateral_m**2)
    loss = path_loss_of(model)
    radio = model.radio
    if seats is not None and model.direct.receive_gain_dbi is not None:
        radio = replace(radio, receive_gain_dbi=model.direct.receive_gain_dbi)
    level_db = lossless_gain_db(radio) - losses_db(loss, ground_m)
    if seats is not None:
        level_db -= wall_loss_db(model, lateral_m / ground_m, seats[..., 1].reshape(-1, 1))
    far_db = channel.shadowing_db if channel.shadowing_far_db is None else channel.shadowing_far_db
    shadowing_db = floats(np.where(ground_m < loss.break_m, channel.shadowing_db, far_db))
    return Sight(first, level_db, shadowing_db, key_mm, bisect_to(key_mm, channel.decorrelation_m))


def wall_loss_db(model: Model, cosine: Floats, across_m: Floats) -> Floats:
    """What equation (3) adds to the outdoor loss, for a ray at this cosine to the wall's normal."""
    direct = model.direct
    depth_m = np.maximum(across_m + model.train.wagon_width_m / 2, 1.0)
    if direct.indoor_loss == "printed":
        indoor = indoor_loss_at_1m_db(model.access, model.radio.carrier_ghz) + INDOOR_SLOPE_DB * np.log10(
            depth_m
        )
    else:
        indoor = direct.indoor_db_per_m * depth_m
    return direct.wall_loss_db + direct.grazing_loss_db * (1 - cosine) ** 2 + indoor


def losses_db(loss: PathLoss, ground_m: Floats) -> Floats:
    result = np.empty(ground_m.shape)
    _fill_losses(loss, floats(ground_m).ravel(), result.ravel())
    return result


@step
def outdoor_loss_db(loss: PathLoss, ground_m: float) -> float:
    distance = math.sqrt(ground_m * ground_m + loss.rise_m * loss.rise_m)
    if ground_m < loss.break_m:
        return loss.near_db + loss.near_slope * math.log10(distance) + loss.near_per_m * distance
    return loss.far_db + loss.far_slope * math.log10(distance)


@kernel
def _fill_losses(loss: PathLoss, ground_m: Floats, loss_db: Floats) -> None:
    for index in range(len(ground_m)):
        loss_db[index] = outdoor_loss_db(loss, ground_m[index])


def _millimetres(metres: Floats) -> Ints:
    return ints(np.rint(metres * 1000))
