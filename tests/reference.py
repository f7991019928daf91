"""The paper's model in plain NumPy and SciPy: what the engine is checked and timed against.

It shares no code with the engine. Demands are in bit/s/Hz of one RB, and gains in SNR per watt.
"""

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment

RB_HZ = 180e3
NOISE = 10 ** (-174 / 10) * 1e-3 * RB_HZ + 10 ** (-110 / 10) * 1e-3
SITE_WATTS, RELAY_WATTS = 10**4.6 * 1e-3, 0.1
USERS = 25


def assign(cost, most):
    """The most pairs that each cost at most `most`, and of those the cheapest."""
    allowed = cost <= most
    if not allowed.any():
        return np.zeros(0, int), np.zeros(0, int)
    rows, columns = linear_sum_assignment(np.where(allowed, cost, cost[allowed].sum() * 2))
    kept = allowed[rows, columns]
    return rows[kept], columns[kept]


def serve_slots(cost, budget, top_up):
    """The power of each slot, NaN where unserved: `hungarian`, or with `top_up`, `proposed`."""
    power = np.full(len(cost), np.nan)
    slots, rbs = np.arange(len(cost)), np.arange(cost.shape[1])
    while len(slots) and len(rbs):
        rows, columns = assign(cost, budget / len(rbs))
        if not len(rows):
            break
        power[slots[rows]] = cost[rows, columns]
        if not top_up or len(rows) == len(slots):
            return power
        budget -= cost[rows, columns].sum()
        slots, rbs = np.delete(slots, rows), np.delete(rbs, columns)
        cost = np.delete(np.delete(cost, rows, 0), columns, 1)
    cost = cost.copy()
    while top_up and cost.size and cost.min() <= budget:
        row, column = np.unravel_index(cost.argmin(), cost.shape)
        power[slots[row]] = cost[row, column]
        budget -= cost[row, column]
        cost[row], cost[:, column] = np.inf, np.inf
    return power


def iterative(gain, users, demand, budget, n, whole, efficiency, cap):
    receivers, rbs = gain.shape
    left, room, carried = gain.copy(), [n] * receivers, np.zeros(receivers)
    bits = np.minimum(efficiency * np.log2(1 + gain * budget / rbs), cap)
    taken = min(rbs, n * receivers)
    for _ in range(taken):
        receiver, rb = divmod(left.argmax(), rbs)
        carried[receiver] += bits[receiver, rb]
        room[receiver] -= 1
        left[:, rb] = -1
        if not room[receiver]:
            left[receiver] = -1
    served = np.minimum(users, (carried / demand).astype(int))
    return np.where(whole & (served < users), 0, served), taken * budget / rbs


def allocate(gain, users, demand, budget, algorithm, n=None, whole=False, efficiency=1.0, cap=np.inf):
    """The users that each receiver carries, and the total power."""
    n = n or max(1, gain.shape[1] // len(gain))
    if algorithm == "iterative":
        return iterative(gain, users, demand, budget, n, whole, efficiency, cap)
    users = users.copy()
    while True:
        active = np.flatnonzero(users)
        bits = (users * demand)[active] / n
        with np.errstate(divide="ignore", over="ignore"):
            cost = (
                np.where(bits <= cap, np.expm1(bits / efficiency * np.log(2)), np.inf)[:, None] / gain[active]
            )
        power = serve_slots(np.repeat(cost, n, axis=0), budget, algorithm == "proposed").reshape(-1, n).sum(1)
        unserved = active[np.isnan(power)]
        if whole or not len(unserved):
            users[unserved] = 0
            return users, np.nansum(power)
        users[unserved] -= 1


def site_gain(along_m):
    ground = np.hypot(along_m, 100)
    near = 44.2 + 21.5 * np.log10(ground) + 20 * np.log10(2.6 / 5)
    far = 10.5 + 40 * np.log10(ground) - 18.5 * np.log10(32 * 2.5) + 1.5 * np.log10(2.6 / 5)
    return 10 ** ((14 - np.where(ground < 4 * 32 * 2.5 * 2.6e9 / 3e8, near, far)) / 10) / NOISE


def access_hop(rng, wagons, demand, algorithm):
    """The users served in each wagon."""
    along, across = rng.uniform(-5, 5, (wagons, USERS)), rng.uniform(-2.5, 2.5, (wagons, USERS))
    loss = 46.4 + 18.7 * np.log10(np.sqrt(along**2 + across**2 + 1.5**2)) + 20 * np.log10(2.6 / 5)
    mean = 10 ** (-(loss + rng.normal(0, 8, loss.shape)) / 10) / NOISE
    gains = mean[..., None] * rng.exponential(size=(wagons, USERS, 25))
    one = np.ones(USERS, int)
    return np.array([allocate(gain, one, demand, RELAY_WATTS, algorithm, 1, True)[0].sum() for gain in gains])


def mean_gains(rng, wagons, positions, sites_m):
    """(positions, sites, relays). Shadowing is correlated along the train; positions are far apart."""
    offsets = (np.arange(wagons) + 0.5) * 10
    mixing = np.linalg.cholesky(2 ** (-np.abs(offsets[:, None] - offsets) / 20))
    shadow = 8 * rng.standard_normal((len(positions), len(sites_m), wagons)) @ mixing.T
    along = np.asarray(positions)[:, None, None] + offsets - np.asarray(sites_m)[:, None]
    return site_gain(along) * 10 ** (shadow / 10)


def allocation_run(wagons, rate_mbps, positions, algorithm, run):
    """Users served and site power at each position."""
    rng, demand = np.random.default_rng(run), rate_mbps * 1e6 / RB_HZ
    users = access_hop(rng, wagons, demand, algorithm)
    gains = mean_gains(rng, wagons, positions, [0])[:, 0, :, None] * rng.exponential(
        size=(len(positions), wagons, 50)
    )
    results = [allocate(gain, users, demand, SITE_WATTS, algorithm) for gain in gains]
    return np.array([served.sum() for served, _ in results]), np.array([power for _, power in results])


def spacing(wagons, rate_mbps, tau, n=1):
    def excess(x):
        snr = 2 ** (USERS * rate_mbps * 1e6 / RB_HZ / n) - 1
        return (n * snr / site_gain(x - 10 * np.arange(wagons))).sum() - tau * SITE_WATTS

    return 2 * brentq(excess, 5 * (wagons - 1), 1e7) if excess(5 * (wagons - 1)) <= 0 else np.nan


def planning_run(wagons, rate_mbps, spacing_m, positions, algorithm, run):
    """Outage and the busiest site's power at each position."""
    rng, demand = np.random.default_rng(run), rate_mbps * 1e6 / RB_HZ
    users = access_hop(rng, wagons, demand, algorithm)
    means = mean_gains(rng, wagons, positions, spacing_m * np.arange(3))
    gains = means.max(1)[..., None] * rng.exponential(size=(len(positions), wagons, 50))
    outage, power = np.empty((2, len(positions)))
    for index, (gain, site) in enumerate(zip(gains, means.argmax(1), strict=True)):
        results = [
            allocate(gain[site == s], users[site == s], demand, SITE_WATTS, algorithm, 1) for s in set(site)
        ]
        outage[index] = 1 - sum(served.sum() for served, _ in results) / (wagons * USERS)
        power[index] = max(watts for _, watts in results)
    return outage, power
