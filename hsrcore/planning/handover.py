"""Which site serves each relay as the train moves: a filter, hysteresis, time-to-trigger and interruption."""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.arrays import Floats, Ints, Records, records
from hsrcore.channel.backhaul import DETACHED
from hsrcore.jit import kernel, step
from hsrcore.model import Handover

_ROUNDING = 1e-9  # so that 0.12 s is three steps of 0.04 s
_LONG_AGO = 2**40


class Policy(NamedTuple):
    smoothing: float  # the weight of a new measurement
    hysteresis_db: float
    trigger_steps: int  # after the first at which another site is better
    silent_steps: int  # whole steps of the interruption
    silent_rest_s: float  # and the part of one more


def policy_of(handover: Handover) -> Policy:
    step_s = handover.step_s
    silent_steps = math.floor(handover.interruption_s / step_s + _ROUNDING)
    rest_s = handover.interruption_s - silent_steps * step_s
    return Policy(
        smoothing=-math.expm1(-step_s / handover.filter_s) if handover.filter_s > 0 else 1.0,
        hysteresis_db=float(handover.hysteresis_db),
        trigger_steps=math.ceil(handover.time_to_trigger_s / step_s - _ROUNDING),
        silent_steps=silent_steps,
        silent_rest_s=float(rest_s) if rest_s > _ROUNDING * step_s else 0.0,
    )


class Memory(NamedTuple):
    """What the relays carry from step to step. Its size does not depend on the length of the line."""

    relay: Records
    heard: Records  # (relays, heard sites): site s has place s modulo their number


def new_memory(relays: int, heard: int) -> Memory:
    memory = Memory(
        relay=records(relays, site=np.int64, steps_there=np.int64, handovers=np.int64),
        heard=records(relays * heard, site=np.int64, level_db=float, steps_better=np.int64).reshape(
            relays, heard
        ),
    )
    memory.relay["site"] = memory.heard["site"] = DETACHED
    return memory


class Intervals(NamedTuple):
    """Spans of time with fixed attachments: a step, or its two parts if an interruption ends within it."""

    step: Ints  # (intervals,)
    seconds: Floats  # (intervals,)
    site: Ints  # (intervals, relays): DETACHED during an interruption
    serving: Ints  # the same, but the site that an interrupted relay is changing to
    level_db: Floats  # from the serving site, unfiltered


def follow(policy: Policy, memory: Memory, first_site: int, level_db: Floats, seconds: Floats) -> Intervals:
    """Advance `memory` over some steps, given their levels, (steps, relays, heard sites), and durations."""
    room, relays = 2 * len(seconds), level_db.shape[1]
    site, serving = np.empty((2, room, relays), np.int64)
    intervals = Intervals(np.empty(room, np.int64), np.empty(room), site, serving, np.empty((room, relays)))
    count = _follow(policy, memory, first_site, level_db, seconds, intervals)
    return Intervals._make(array[:count] for array in intervals)


@kernel
def _follow(
    policy: Policy, memory: Memory, first_site: int, level_db: Floats, seconds: Floats, intervals: Intervals
) -> int:
    count = 0
    for now in range(len(seconds)):
        ends_now = False
        for index in range(len(memory.relay)):
            _measure(policy, memory.heard[index], first_site, level_db[now, index])
            _decide(policy, memory.relay[index], memory.heard[index], first_site)
            ends_now |= memory.relay[index].steps_there == policy.silent_steps
        before = min(policy.silent_rest_s, seconds[now]) if ends_now else 0.0
        for duration, silent in (
            (before, policy.silent_steps + 1),
            (seconds[now] - before, policy.silent_steps),
        ):
            if duration > 0.0:
                intervals.step[count], intervals.seconds[count] = now, duration
                for index in range(len(memory.relay)):
                    relay = memory.relay[index]
                    intervals.serving[count, index] = relay.site
                    intervals.site[count, index] = DETACHED if relay.steps_there < silent else relay.site
                    intervals.level_db[count, index] = level_db[now, index, relay.site - first_site]
                count += 1
    return count


@step
def _measure(policy: Policy, heard: Records, first_site: int, level_db: Floats) -> None:
    place = first_site % len(heard)
    for offset in range(len(heard)):
        entry = heard[place]
        if entry.site != first_site + offset:  # it has just come into hearing
            entry.site, entry.level_db, entry.steps_better = first_site + offset, level_db[offset], 0
        entry.level_db = (1.0 - policy.smoothing) * entry.level_db + policy.smoothing * level_db[offset]
        place = place + 1 if place + 1 < len(heard) else 0


@step
def _decide(policy: Policy, relay: Records, heard: Records, first_site: int) -> None:
    """Change to the best site that has been better for long enough, or at once from one out of hearing."""
    lost = relay.site < first_site
    to_beat = -math.inf if lost else heard[relay.site % len(heard)].level_db + policy.hysteresis_db
    chosen, highest = relay.site, -math.inf
    for entry in heard:
        entry.steps_better = entry.steps_better + 1 if entry.level_db > to_beat else 0
        if (lost or entry.steps_better > policy.trigger_steps) and entry.level_db > highest:
            chosen, highest = entry.site, entry.level_db
    relay.steps_there += 1
    if chosen != relay.site:
        starting = relay.site == DETACHED
        relay.site, relay.steps_there = chosen, _LONG_AGO if starting else 0
        relay.handovers += not starting
        for entry in heard:
            entry.steps_better = 0
