"""Inside the wagons: seats, and the gains from each relay to its users. Both hold for a whole trip."""

import math

import numpy as np

from hsrcore.arrays import Floats, Ints
from hsrcore.channel.fading import fade, scattered_share
from hsrcore.channel.path_loss import INDOOR_SLOPE_DB, indoor_loss_at_1m_db
from hsrcore.channel.streams import CABIN_FADING, CABIN_SHADOWING, SEAT, normal, stream, uniform, word
from hsrcore.jit import kernel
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
    _fill_gains(
        draw_seats(train, wagons, seed, runs),
        float(train.height_m - train.user_height_m),
        lossless_gain_db(access) - indoor_loss_at_1m_db(access, access.carrier_ghz),
        float(access.shadowing_db),
        scattered_share(access),
        seed,
        runs,
        gain,
    )
    return gain


@kernel
def _place_users(length_m: float, width_m: float, seed: int, runs: Ints, seats: Floats) -> None:
    for run in range(len(runs)):
        for wagon in range(seats.shape[1]):
            key = word(stream(seed, SEAT, runs[run]), wagon)
            for user in range(seats.shape[2]):
                seats[run, wagon, user, 0] = length_m * (uniform(word(key, 2 * user)) - 0.5)
                seats[run, wagon, user, 1] = width_m * (uniform(word(key, 2 * user + 1)) - 0.5)


@kernel
def _fill_gains(
    seats: Floats,
    drop_m: float,
    gain_at_1m_db: float,
    shadowing_db: float,
    scattered: float,
    seed: int,
    runs: Ints,
    gain: Floats,
) -> None:
    for run in range(len(runs)):
        for wagon in range(seats.shape[1]):
            shadow_key = word(stream(seed, CABIN_SHADOWING, runs[run]), wagon)
            fade_key = word(stream(seed, CABIN_FADING, runs[run]), wagon)
            for user in range(seats.shape[2]):
                along, across = seats[run, wagon, user, 0], seats[run, wagon, user, 1]
                loss_db = INDOOR_SLOPE_DB / 2 * math.log10(along * along + across * across + drop_m * drop_m)
                level_db = gain_at_1m_db - loss_db - shadowing_db * normal(word(shadow_key, user))
                fade(word(fade_key, user), from_db(level_db), scattered, gain[run, wagon, user])
