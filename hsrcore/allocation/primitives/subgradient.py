"""Subgradient ascent with space dilation: Shor's r-algorithm.

Plain steps zigzag across the kinks of a dual function, where an RB changes hands. This method follows a
direction until the slope turns, and then shrinks the space across the kink that it met.

N. Z. Shor, Minimization Methods for Non-Differentiable Functions, Springer, 1985, chapter 3.
"""

import math
from typing import NamedTuple

import numpy as np

from hsrcore.compiler.arrays import Floats, Records, records
from hsrcore.compiler.jit import jitable

_SHRINK = 1 - 1 / 2.5**2  # the metric across a kink falls by this share
_GROWTH = 1.4  # of the step, while the slope does not turn
_FIRST_MOVE, _LONGEST_MOVE = 0.3, 1.0


class Ascent(NamedTuple):
    metric: Floats  # (variables, variables)
    variable: Records  # the caller reads `value` and sets `slope`
    state: Records  # one record


def new_ascent(size: int) -> Ascent:
    return Ascent(
        metric=np.empty((size, size)),
        variable=records(size, value=float, slope=float, last_slope=float, direction=float),
        state=records(1, length=float, moves=int),
    )


@jitable
def start_variable(ascent: Ascent, index: int, value: float, curvature: float) -> None:
    for other in range(len(ascent.variable)):
        ascent.metric[index, other] = 1.0 / curvature if other == index else 0.0
    ascent.variable[index].value, ascent.state[0].moves = value, 0


@jitable
def advance(ascent: Ascent, size: int) -> float:
    """Move the first `size` variables, given their slopes. Returns the longest move: 0 at the top."""
    state, variables = ascent.state[0], ascent.variable[:size]
    rise = 0.0
    for variable in variables:
        rise += variable.slope * variable.direction
    if state.moves == 0 or not rise > 0.0:
        if state.moves > 0:
            _dilate(ascent, size)
        if not _aim(ascent, size):
            return 0.0
    elif state.moves > 1:
        state.length *= _GROWTH
    longest = 0.0
    for variable in variables:
        longest = max(longest, abs(variable.direction))
    state.length = _FIRST_MOVE / longest if state.moves == 0 else min(state.length, _LONGEST_MOVE / longest)
    state.moves = state.moves + 1 if rise > 0.0 else 1
    for variable in variables:
        variable.value += state.length * variable.direction
    return state.length * longest


@jitable
def _aim(ascent: Ascent, size: int) -> bool:
    for variable in ascent.variable[:size]:
        variable.last_slope = 0.0
    norm = _transform(ascent, size)
    if not 0.0 < norm < math.inf:
        return False
    for variable in ascent.variable[:size]:
        variable.direction, variable.last_slope = variable.direction / math.sqrt(norm), variable.slope
    return True


@jitable
def _dilate(ascent: Ascent, size: int) -> None:
    variable, norm = ascent.variable, _transform(ascent, size)
    if norm > 0.0:
        for index in range(size):
            share = _SHRINK * variable[index].direction / norm
            for other in range(size):
                ascent.metric[index, other] -= share * variable[other].direction


@jitable
def _transform(ascent: Ascent, size: int) -> float:
    """Set the direction to H·d, for the metric H and the change d since the last slope. Returns d·H·d."""
    variable, norm = ascent.variable, 0.0
    for index in range(size):
        direction = 0.0
        for other in range(size):
            direction += ascent.metric[index, other] * (variable[other].slope - variable[other].last_slope)
        variable[index].direction = direction
        norm += direction * (variable[index].slope - variable[index].last_slope)
    return norm
