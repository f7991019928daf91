"""Path loss. A model of the link from a base station is two slopes, which meet at a break point."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hsrcore.model import Access, Model

LIGHT_SPEED = 3e8  # m/s, rounded as both standards round it
INDOOR_SLOPE_DB = 18.7
WINNER_CARRIERS_GHZ = (2.0, 6.0)
OUTDOOR_RANGE_M = (10.0, 10_000.0)  # along the ground, for both models


class PathLoss(NamedTuple):
    """Loss in dB at distance d: near_db + near_slope·lg d + near_per_m·d, then far_db + far_slope·lg d."""

    break_m: float  # along the ground
    near_db: float
    near_slope: float
    far_db: float
    carriers_ghz: tuple[float, float]  # where the model is valid
    far_slope: float = 40.0
    near_per_m: float = 0.0
    rise_m: float = 0.0  # the difference in height, for a model that takes the 3-D distance


def winner_d1(model: Model) -> PathLoss:
    """WINNER II D1 with line of sight: equation (1) of the paper, from IST-4-027756 D1.1.2, table 4-4."""
    carrier, heights = model.radio.carrier_ghz, model.line.site_height_m * model.train.height_m
    return PathLoss(
        break_m=4 * heights * carrier * 1e9 / LIGHT_SPEED,
        near_db=44.2 + 20 * math.log10(carrier / 5),
        near_slope=21.5,
        far_db=10.5 - 18.5 * math.log10(heights) + 1.5 * math.log10(carrier / 5),
        carriers_ghz=WINNER_CARRIERS_GHZ,
    )


def rma(model: Model) -> PathLoss:
    """3GPP TR 38.901 rural macro with line of sight, table 7.4.1-1."""
    carrier, buildings = model.radio.carrier_ghz, model.channel.building_height_m
    break_m = 2 * math.pi * model.line.site_height_m * model.train.height_m * carrier * 1e9 / LIGHT_SPEED
    near_db = 20 * math.log10(40 * math.pi * carrier / 3) - min(0.044 * buildings**1.72, 14.77)
    near_slope = 20 + min(0.03 * buildings**1.72, 10)
    near_per_m = 0.002 * math.log10(buildings)
    return PathLoss(
        break_m=break_m,
        near_db=near_db,
        near_slope=near_slope,
        near_per_m=near_per_m,
        far_db=near_db + (near_slope - 40) * math.log10(break_m) + near_per_m * break_m,
        carriers_ghz=(0.5, 30.0),
        rise_m=float(model.line.site_height_m - model.train.height_m),
    )


_MODELS: dict[str, Callable[[Model], PathLoss]] = {"winner_d1": winner_d1, "rma": rma}


def path_loss_of(model: Model) -> PathLoss:
    return _MODELS[model.channel.path_loss](model)


def indoor_loss_at_1m_db(access: Access, carrier_ghz: float) -> float:
    """The constant part of WINNER II A1 with line of sight: equation (2)."""
    return access.loss_at_1m_db + 20 * math.log10(carrier_ghz / 5)
