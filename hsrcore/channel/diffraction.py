"""Diffraction over terrain: the delta-Bullington method of Recommendation ITU-R P.1812, section 4.3.

As there, distances are in km, heights in m and the frequency in GHz. The path is over land.
"""

import math

from hsrcore.compiler.arrays import Floats
from hsrcore.compiler.jit import jitable

EARTH_KM = 6371 * 157 / (157 - 45)  # the median effective radius, for a refractivity gradient of 45
_PERMITTIVITY, _CONDUCTIVITY = 22.0, 0.003
_LIGHT_SPEED = 0.2998  # m/ns, rounded as the recommendation rounds it


@jitable
def diffraction_db(
    at: Floats, ground: Floats, cover: Floats, near_m: float, far_m: float, ghz: float, vertical: bool
) -> float:
    """The median loss beyond free space, Ld50.

    Args:
        at: (points,), the profile's distances from 0, with both ends.
        ground, cover: (points,), heights above the sea, without and with the clutter.
        near_m, far_m: the antennas' heights above the sea.
    """
    actual = _bullington(at, cover, 1.0, near_m, far_m, ghz)
    near_ground, far_ground = _smooth_earth(at, ground, near_m, far_m)
    near_m, far_m = near_m - near_ground, far_m - far_ground
    sphere = _spherical_earth(at[len(at) - 1], near_m, far_m, ghz, vertical)
    return actual + (
        max(sphere - _bullington(at, cover, 0.0, near_m, far_m, ghz), 0.0) if sphere > 0.0 else 0.0
    )


@jitable
def _bullington(at: Floats, height: Floats, relief: float, near_m: float, far_m: float, ghz: float) -> float:
    """One knife edge stands for the profile times `relief`: equations (12) to (21)."""
    length = at[len(at) - 1]
    slope, bulge = (far_m - near_m) / length, 500.0 / EARTH_KM
    from_near = from_far = worst = -math.inf
    at, height = at[1:-1], height[1:-1]
    for index in range(len(at)):
        out, back = at[index], length - at[index]
        above = relief * height[index] + bulge * out * back - near_m - slope * out  # the line of sight
        scaled = above / (out * back)
        from_near, from_far = max(from_near, scaled * back), max(from_far, scaled * out)
        worst = max(worst, scaled * abs(above))
    # Beyond the horizon, the edge stands where the two rays over the terrain cross.
    squared = from_near * from_far if worst > 0.0 else worst
    nu = math.copysign(math.sqrt(abs(squared) * 0.002 * length * ghz / _LIGHT_SPEED), squared)
    if not nu > -0.78:
        return 0.0
    edge = 6.9 + 20.0 * math.log10(math.sqrt((nu - 0.1) ** 2 + 1.0) + nu - 0.1)
    return edge + (1.0 - math.exp(-edge / 6.0)) * (10.0 + 0.02 * length)


@jitable
def _smooth_earth(at: Floats, height: Floats, near_m: float, far_m: float) -> tuple[float, float]:
    """The ends of the least-squares line through the profile, lowered for obstacles: (83) to (89)."""
    last = len(at) - 1
    length, area, moment = at[last], 0.0, 0.0
    slope, highest, from_near, from_far = (far_m - near_m) / length, 0.0, 0.0, 0.0
    before, behind = at[0], height[0]
    for index in range(last + 1):
        here, level = at[index], height[index]
        area += (here - before) * (level + behind)
        moment += (here - before) * (level * (2 * here + before) + behind * (here + 2 * before))
        before, behind, above = here, level, level - near_m - slope * here
        if above > 0.0 and 0 < index < last:
            highest = max(highest, above)
            from_near, from_far = max(from_near, above / here), max(from_far, above / (length - here))
    near, far = (2 * area * length - moment) / length**2, (moment - area * length) / length**2
    if highest > 0.0:
        near -= highest * from_near / (from_near + from_far)
        far -= highest * from_far / (from_near + from_far)
    return min(near, height[0]), min(far, height[last])


@jitable
def _spherical_earth(length: float, near_m: float, far_m: float, ghz: float, vertical: bool) -> float:
    """Equations (22) to (27)."""
    roots = math.sqrt(near_m) + math.sqrt(far_m)
    if length >= math.sqrt(0.002 * EARTH_KM) * roots:
        return _first_term(EARTH_KM, length, near_m, far_m, ghz, vertical)
    c, m = (near_m - far_m) / (near_m + far_m), 250.0 * length**2 / (EARTH_KM * (near_m + far_m))
    angle = math.acos(1.5 * c * math.sqrt(3.0 * m / (m + 1.0) ** 3))
    out = length / 2 * (1.0 + 2.0 * math.sqrt((m + 1.0) / (3.0 * m)) * math.cos((math.pi + angle) / 3.0))
    back = length - out
    clear = (
        (near_m - 500.0 * out**2 / EARTH_KM) * back + (far_m - 500.0 * back**2 / EARTH_KM) * out
    ) / length
    needed = 17.456 * math.sqrt(abs(out * back) * _LIGHT_SPEED / ghz / length)
    if clear > needed:
        return 0.0
    grazing = _first_term(500.0 * (length / roots) ** 2, length, near_m, far_m, ghz, vertical)
    return (1.0 - clear / needed) * max(grazing, 0.0)


@jitable
def _first_term(
    radius: float, length: float, near_m: float, far_m: float, ghz: float, vertical: bool
) -> float:
    """Equations (29) to (36)."""
    conduction, root = (18.0 * _CONDUCTIVITY / ghz) ** 2, (radius * ghz) ** (1 / 3)
    k = 0.036 / root / math.sqrt(math.sqrt((_PERMITTIVITY - 1.0) ** 2 + conduction))
    k *= math.sqrt(_PERMITTIVITY**2 + conduction) if vertical else 1.0
    beta = (1.0 + 1.6 * k**2 + 0.67 * k**4) / (1.0 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * root / radius * length
    loss = 17.6 * x - 11.0 - 10.0 * math.log10(x) if x >= 1.6 else 20.0 * math.log10(x) + 5.6488 * x**1.425
    least = 2.0 + 20.0 * math.log10(k)
    for height in (near_m, far_m):
        b = 0.9575 * beta**2 * ghz / root * height
        if b > 2.0:
            loss -= max(17.6 * math.sqrt(b - 1.1) - 5.0 * math.log10(b - 1.1) - 8.0, least)
        else:
            loss -= max(20.0 * math.log10(b + 0.1 * b**3), least)
    return loss
