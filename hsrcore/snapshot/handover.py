"""Handover between base stations: a measurement filter, hysteresis, time-to-trigger and interruption."""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.compiler.arrays import Floats, Ints, Mask, Records, records
from hsrcore.compiler.jit import jitable, kernel
from hsrcore.model import Handover

_ROUNDING = 1e-9  # so that 0.12 s is three steps of 0.04 s
_LONG_AGO = 2**40
_NO_SITE = -1  # before the first step
_OUT_OF_REACH = -2  # a serving site that can serve no longer


class A3Config(NamedTuple):
    smoothing: float  # the weight of a new measurement
    hysteresis_db: float
    trigger_steps: int  # after the first at which another site is better
    silent_steps: int  # whole steps of the interruption
    silent_rest_s: float  # and the part of one more


def a3_config(handover: Handover) -> A3Config:
    step_s = handover.step_s
    silent_steps = math.floor(handover.interruption_s / step_s + _ROUNDING)
    rest_s = handover.interruption_s - silent_steps * step_s
    return A3Config(
        smoothing=-math.expm1(-step_s / handover.filter_s) if handover.filter_s > 0 else 1.0,
        hysteresis_db=float(handover.hysteresis_db),
        trigger_steps=math.ceil(handover.time_to_trigger_s / step_s - _ROUNDING),
        silent_steps=silent_steps,
        silent_rest_s=float(rest_s) if rest_s > _ROUNDING * step_s else 0.0,
    )


class HandoverState(NamedTuple):
    """What the relays carry from step to step. Its size does not depend on the length of the line."""

    site_id: Ints  # (candidate sites,)
    relay: Records  # its `site` is an index into those
    measured: Records  # (relays, candidate sites)


def new_handover_state(relays: int, sites: int) -> HandoverState:
    relay = records(relays, site=int, steps_there=int, handovers=int)
    relay["site"] = _NO_SITE
    return HandoverState(
        np.full(sites, _NO_SITE), relay, records(relays, sites, cnr_db=float, steps_better=int)
    )


class Intervals(NamedTuple):
    """Spans of time with fixed attachments: a step, or its two parts if an interruption ends within it."""

    step: Ints  # (intervals,)
    seconds: Floats  # (intervals,)
    site: Ints  # (intervals, relays): an index into the candidate sites
    interrupted: Mask  # (intervals, relays): still changing to that site, or with none in reach


def run_handover(
    a3: A3Config, state: HandoverState, site_id: Ints, cnr_db: Floats, in_reach: Mask, seconds: Floats
) -> Intervals:
    """Advance `state` over some steps, by event A3 and the filter of 3GPP TS 36.331, 5.5.4.4 and 5.5.3.2.

    Args:
        site_id: (candidate sites,), which may be others than in the last call.
        cnr_db: (steps, relays, candidate sites), with path loss and shadowing.
        in_reach: the same shape, whether a site can serve.
        seconds: (steps,), the length of each.
    """
    if (site_id != state.site_id).any():
        _change_candidates(state, site_id, cnr_db[0])
    room, relays = 2 * len(seconds), cnr_db.shape[1]
    site, interrupted = np.empty((room, relays), np.int64), np.empty((room, relays), bool)
    intervals = Intervals(np.empty(room, np.int64), np.empty(room), site, interrupted)
    count = _follow(a3, state, cnr_db, in_reach, seconds, intervals)
    return Intervals._make(array[:count] for array in intervals)


def _change_candidates(state: HandoverState, site_id: Ints, cnr_db: Floats) -> None:
    """Measurements stay with their sites, and those of a new site start from its present value."""
    same = site_id[:, None] == state.site_id
    new, site = ~same.any(1), state.relay["site"]
    state.site_id[:], state.measured[:] = site_id, state.measured[:, same.argmax(1)]
    state.measured["cnr_db"][:, new], state.measured["steps_better"][:, new] = cnr_db[:, new], 0
    site[site >= 0] = np.where(same.any(0), same.argmax(0), _OUT_OF_REACH)[site[site >= 0]]


@kernel
def _follow(
    a3: A3Config, state: HandoverState, cnr_db: Floats, in_reach: Mask, seconds: Floats, intervals: Intervals
) -> int:
    count = 0
    for now in range(len(seconds)):
        ends_now = False
        for index in range(len(state.relay)):
            _decide(a3, state.relay[index], state.measured[index], cnr_db[now, index], in_reach[now, index])
            ends_now |= state.relay[index].steps_there == a3.silent_steps
        before = min(a3.silent_rest_s, seconds[now]) if ends_now else 0.0
        for duration, silent in ((before, a3.silent_steps + 1), (seconds[now] - before, a3.silent_steps)):
            if duration > 0.0:
                intervals.step[count], intervals.seconds[count] = now, duration
                for index, relay in enumerate(state.relay):
                    intervals.site[count, index] = max(relay.site, 0)
                    intervals.interrupted[count, index] = relay.steps_there < silent or relay.site < 0
                count += 1
    return count


@jitable
def _decide(a3: A3Config, relay: Records, measured: Records, cnr_db: Floats, in_reach: Mask) -> None:
    """Change to the best site that has been better for long enough, or at once from one out of reach."""
    for site, entry in enumerate(measured):
        entry.cnr_db = (1.0 - a3.smoothing) * entry.cnr_db + a3.smoothing * cnr_db[site]
    if relay.site >= 0 and not in_reach[relay.site]:
        relay.site = _OUT_OF_REACH
    lost = relay.site < 0
    to_beat = -math.inf if lost else measured[relay.site].cnr_db + a3.hysteresis_db
    chosen, highest = relay.site, -math.inf
    for site, entry in enumerate(measured):
        entry.steps_better = entry.steps_better + 1 if entry.cnr_db > to_beat and in_reach[site] else 0
        if (lost or entry.steps_better > a3.trigger_steps) and in_reach[site] and entry.cnr_db > highest:
            chosen, highest = site, entry.cnr_db
    relay.steps_there += 1
    if chosen != relay.site:
        starting = relay.site == _NO_SITE
        relay.site, relay.steps_there = chosen, _LONG_AGO if starting else 0
        relay.handovers += not starting
        for entry in measured:
            entry.steps_better = 0
