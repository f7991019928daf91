"""Path loss over terrain in plain NumPy, a path at a time, as ITU-R P.1812 writes it."""

import numpy as np
from scipy.ndimage import map_coordinates

from tests.reference import rma_loss_db

EARTH_KM = 6371 * 157 / 112


def bullington(d, g, hts, hrs, f):
    total, di, wavelength = d[-1], d[1:-1], 0.2998 / f
    bulged = g[1:-1] + 500 * di * (total - di) / EARTH_KM
    stim = ((bulged - hts) / di).max()
    if stim < (hrs - hts) / total:
        at, top = di, bulged
    else:
        srim = ((bulged - hrs) / (total - di)).max()
        at = (hrs - hts + srim * total) / (stim + srim)
        top = hts + stim * at
    nu = np.max(
        (top - (hts * (total - at) + hrs * at) / total)
        * np.sqrt(0.002 * total / (wavelength * at * (total - at)))
    )
    edge = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1) if nu > -0.78 else 0
    return edge + (1 - np.exp(-edge / 6)) * (10 + 0.02 * total)


def first_term(a, d, heights, f):
    k = 0.036 * (a * f) ** (-1 / 3) * (21**2 + (0.054 / f) ** 2) ** -0.25 * np.hypot(22, 0.054 / f)
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x, b = 21.88 * beta * (f / a**2) ** (1 / 3) * d, beta * 0.9575 * beta * (f**2 / a) ** (1 / 3) * heights
    distance = 11 + 10 * np.log10(x) - 17.6 * x if x >= 1.6 else -20 * np.log10(x) - 5.6488 * x**1.425
    high = np.maximum(b, 2) - 1.1
    gains = np.where(b > 2, 17.6 * np.sqrt(high) - 5 * np.log10(high) - 8, 20 * np.log10(b + 0.1 * b**3))
    return -distance - np.maximum(gains, 2 + 20 * np.log10(k)).sum()


def spherical(d, te, re, f):
    if d >= np.sqrt(2 * EARTH_KM) * (np.sqrt(0.001 * te) + np.sqrt(0.001 * re)):
        return first_term(EARTH_KM, d, np.array([te, re]), f)
    c, m = (te - re) / (te + re), 250 * d**2 / (EARTH_KM * (te + re))
    b = (
        2
        * np.sqrt((m + 1) / (3 * m))
        * np.cos(np.pi / 3 + np.arccos(1.5 * c * np.sqrt(3 * m / (m + 1) ** 3)) / 3)
    )
    d1, d2 = d / 2 * (1 + b), d / 2 * (1 - b)
    clearance = ((te - 500 * d1**2 / EARTH_KM) * d2 + (re - 500 * d2**2 / EARTH_KM) * d1) / d
    needed = 17.456 * np.sqrt(d1 * d2 * 0.2998 / f / d)
    if clearance > needed:
        return 0
    radius = 500 * (d / (np.sqrt(te) + np.sqrt(re))) ** 2
    return (1 - clearance / needed) * max(first_term(radius, d, np.array([te, re]), f), 0)


def diffraction(d, h, clutter, hts, hrs, f):
    """Ld50 for vertical polarisation over land. Distances are in km, heights in m and f in GHz."""
    total, step = d[-1], np.diff(d)
    v1 = (step * (h[1:] + h[:-1])).sum()
    v2 = (step * (h[1:] * (2 * d[1:] + d[:-1]) + h[:-1] * (d[1:] + 2 * d[:-1]))).sum()
    smooth = np.array([2 * v1 * total - v2, v2 - v1 * total]) / total**2
    above = (h - (hts * (total - d) + hrs * d) / total)[1:-1]
    if above.max() > 0:
        angles = np.array([(above / d[1:-1]).max(), (above / (total - d[1:-1])).max()])
        smooth -= above.max() * angles / angles.sum()
    te, re = np.array([hts, hrs]) - np.minimum(smooth, h[[0, -1]])
    return bullington(d, h + clutter, hts, hrs, f) + max(
        spherical(total, te, re, f) - bullington(d, 0 * h, te, re, f), 0
    )


def path_loss(raster, mast, roof, length_m, mast_m, rail_m, roof_m=4, clutter=0):
    """At 1905 MHz with RMa. `mast` and `roof` are a row and a column of `raster`."""
    count = max(round(length_m / 50), 2) + 1
    h = map_coordinates(raster, np.linspace(mast, roof, count).T, float, order=1)
    excess = diffraction(
        np.linspace(0, length_m / 1000, count), h, clutter, h[0] + mast_m, rail_m + roof_m, 1.905
    )
    return max(
        rma_loss_db(length_m, 1.905, mast_m, roof_m)[0],
        92.4 + 20 * np.log10(1.905 * length_m / 1000) + excess,
    )
