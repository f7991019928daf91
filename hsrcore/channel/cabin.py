"""Inside the wagons: seats, and the gains from each relay to its users. Both hold for a whole trip."""

import math

import numpy as np

from hsrcore.channel.fading import fade, scattered_share
from hsrcore.channel.path_loss import INDOOR_SLOPE_DB, indoor_loss_at_1m_db
from hsrcore.channel.streams import CABIN_FADING, CABIN_SHADOWING, SEAT, normal, splitmix64, stream, uniform
from hsrcore.compiler.arrays import Floats, Ints, floats
from hsrcore.compiler.jit import kernel
from hsrcore.model import Model, Train
from hsrcore.units import from_db, lossless_gain_db


def draw_seats(train: Train, wagons: int, seed: int, runs: Ints) -> Floats:
    """(runs, wagons, users, 2): metres from the wagon's centre, along the track and away from the sites."""
    seats = np.empty((len(runs), wagons, train.users_per_wagon, 2))
    _place_users(float(train.wagon_length_m), float(train.wagon_width_m), seed, runs, seats)
    return seats


def draw_cabin_gains(model: Model, wagons: int, seed: int, runs: Ints) -> Floats:
    """(runs, wagons, users, RBs): SNR per watt."""
    access, train = model.access, model.train
    gain = np.empty((len(runs), wagons, train.users_per_wagon, access.rbs))
    at_1m_db = lossless_gain_db(access) - indoor_loss_at_1m_db(access, access.carrier_ghz)
    cabin = floats(
        [train.height_m - train.user_height_m, at_1m_db, access.shadowing_db, scattered_share(access)]
    )
    _fill_gains(draw_seats(train, wagons, seed, runs), cabin, seed, runs, gain)
    return gain


@kernel
def _place_users(length_m: float, width_m: float, seed: int, runs: Ints, seats: Floats) -> None:
    for run in range(len(runs)):
        for wagon in range(seats.shape[1]):
            key = splitmix64(stream(seed, SEAT, runs[run]), wagon)
            for user in range(seats.shape[2]):
                seats[run, wagon, user, 0] = length_m * (uniform(splitmix64(key, 2 * user)) - 0.5)
                seats[run, wagon, user, 1] = width_m * (uniform(splitmix64(key, 2 * user + 1)) - 0.5)


@kernel
def _fill_gains(seats: Floats, cabin: Floats, seed: int, runs: Ints, gain: Floats) -> None:
    drop_m, gain_at_1m_db, shadowing_db, scattered = cabin
    for run in range(len(runs)):
        for wagon in range(seats.shape[1]):
            shadow_key = splitmix64(stream(seed, CABIN_SHADOWING, runs[run]), wagon)
            fade_key = splitmix64(stream(seed, CABIN_FADING, runs[run]), wagon)
            for user in range(seats.shape[2]):
                along, across = seats[run, wagon, user, 0], seats[run, wagon, user, 1]
                loss_db = INDOOR_SLOPE_DB / 2 * math.log10(along * along + across * across + drop_m * drop_m)
                cnr_db = gain_at_1m_db - loss_db - shadowing_db * normal(splitmix64(shadow_key, user))
                fade(splitmix64(fade_key, user), from_db(cnr_db), scattered, gain[run, wagon, user])
