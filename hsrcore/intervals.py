"""A confidence interval for the mean of a fraction that is usually zero, such as an outage."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv


def fraction_interval(
    runs: ArrayLike, total: ArrayLike, squares: ArrayLike, confidence: float = 0.95
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Two-sided limits for the mean of `runs` values in [0, 1], from their sum and their sum of squares.

    The sum is taken as gamma distributed, with the mean and variance seen. Each limit allows for one
    more run at its own extreme, which a short sample may have missed. So an outage that was never seen
    has the Poisson limit, 3.69 / runs at 95%, and a common one has the normal interval.
    """
    runs, total, squares = (np.asarray(value, dtype=float) for value in (runs, total, squares))
    tail = (1 - confidence) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = np.maximum(squares - total**2 / runs, 0)
        high = gamma_quantile(total + 1, scatter + 1, 1 - tail) / runs
        rare = np.where(scatter > 0, gamma_quantile(total, scatter, tail), 0) / runs
        common = 1 - gamma_quantile(runs - total + 1, scatter + 1, 1 - tail) / runs
        low = np.where(total < runs / 2, np.maximum(np.minimum(rare, total / runs), common), common)
    return np.where(runs > 0, np.clip(low, 0, 1), np.nan), np.where(runs > 0, np.minimum(high, 1), np.nan)


def skewed_interval(
    runs: int, total: float, squares: float, largest: float, confidence: float = 0.95
) -> tuple[float, float]:
    """The same for values that stay far under 1, where the run that was missed is as bad as `largest`.

    M. P. Fay and E. J. Feuer, Statistics in Medicine 16(7), 1997.
    """
    scatter, tail = max(squares - total**2 / runs, 0), (1 - confidence) / 2
    low = min(float(gamma_quantile(total, scatter, tail)), total) if scatter > 0 else total
    high = gamma_quantile(total + largest, scatter + largest**2, 1 - tail)
    return low / runs, min(float(high) / runs, 1.0)


def gamma_quantile(mean: NDArray | float, variance: NDArray | float, share: float) -> NDArray:
    return gammaincinv(mean**2 / variance, share) * variance / mean
