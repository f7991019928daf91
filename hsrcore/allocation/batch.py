"""What every algorithm takes and gives: many independent problems at once.

An RB with SNR x carries bandwidth · min(α·log2(1 + x), cap) bit/s. Solvers count in nats of ln(1 + x),
which takes the bandwidth and α out of their equations.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.arrays import Floats, Ints
from hsrcore.jit import step
from hsrcore.model import Radio
from hsrcore.units import watts

FREE = -1  # the owner of an RB that nobody has
ROUNDING = 1e-12  # the relative slack by which a demand that is met exactly still counts as met


class Rules(NamedTuple):
    budget: float  # W
    bandwidth: float  # Hz of one RB, times the downlink's share of time
    efficiency: float
    max_bits_per_hz: float
    max_rbs: float  # for one receiver; infinite for `all`
    whole: bool = True  # whether a receiver is served in full or not at all
    bounded: bool = False  # whether the caller reads the lower bound
    certify: bool = False
    frugal: bool = True  # whether the caller reads the power; if not, a search stops once all are served


def rules_of(radio: Radio, max_rbs: float) -> Rules:
    return Rules(
        budget=watts(radio.power_dbm),
        bandwidth=radio.rb_khz * 1e3 * radio.downlink_share,
        efficiency=float(radio.efficiency),
        max_bits_per_hz=float(radio.max_bits_per_hz),
        max_rbs=float(max_rbs),
    )


class Batch(NamedTuple):
    """Problem p is one transmitter, whose receivers are the rows from start[p] up to stop[p]."""

    gain: Floats  # (rows, RBs): SNR per watt
    users: Ints  # (rows,): how many users a receiver should carry
    rate: Floats  # (rows,): bit/s for each of them
    start: Ints
    stop: Ints
    rules: Rules

    @property
    def most_receivers(self) -> int:
        return int((self.stop - self.start).max(initial=0))


class Solution(NamedTuple):
    served: Ints  # (rows,): users carried
    owner: Ints  # (problems, RBs): the receiver, counted from the problem's first row, or FREE
    power: Floats  # (problems, RBs): W
    total: Floats  # (problems,): W
    bound: Floats  # (problems,): W, below which no allocation carries the same users; or NaN


def blank_solution(batch: Batch) -> Solution:
    """Nobody served."""
    problems, (rows, rbs) = len(batch.start), batch.gain.shape
    return Solution(
        served=np.zeros(rows, np.int64),
        owner=np.full((problems, rbs), FREE, np.int64),
        power=np.zeros((problems, rbs)),
        total=np.zeros(problems),
        bound=np.full(problems, np.nan),
    )


@step
def nats_of(rules: Rules, rate: float) -> float:
    return rate / rules.bandwidth * math.log(2.0) / rules.efficiency


@step
def cap_nats(rules: Rules) -> float:
    """The most that one RB carries."""
    return rules.max_bits_per_hz * math.log(2.0) / rules.efficiency


@step
def snr_for(rules: Rules, nats: float) -> float:
    """The SNR at which one RB carries `nats`, infinite above the cap."""
    return math.expm1(nats) if nats <= cap_nats(rules) * (1.0 + ROUNDING) else math.inf


@step
def rb_limit(rules: Rules, rbs: int) -> int:
    return int(min(rules.max_rbs, rbs))


@step
def equal_share(rules: Rules, receivers: int, rbs: int) -> int:
    """The RBs of each receiver, in the algorithms that do not choose."""
    return max(1, rbs // receivers) if rules.max_rbs == math.inf else rb_limit(rules, rbs)


@step
def users_carried(whole: bool, users: int, demand: float, carried: float) -> int:
    """How many of `users`, who each need `demand`, fit in `carried`."""
    if carried >= users * demand:
        return users
    return 0 if whole else int(carried / demand)


@step
def spent(solution: Solution, problem: int) -> float:
    total = 0.0
    for rb in range(solution.power.shape[1]):
        total += solution.power[problem, rb]
    return total
