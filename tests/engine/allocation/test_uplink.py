"""The uplink's RB counts, against brute force."""

import itertools

import numpy as np

from hsrcore.allocation.problem import Batch, Constraints
from hsrcore.allocation.uplink import schedule_uplink
from hsrcore.compiler.arrays import ints


def test_no_choice_of_counts_lets_more_users_send():
    rng, uneven = np.random.default_rng(0), 0
    for _ in range(400):
        relays, rbs, whole = rng.integers(1, 5), rng.integers(0, 10), bool(rng.integers(2))
        gain, users = 10 ** rng.normal(1, 1.2, (relays, 1)), rng.integers(0, 7, relays)
        rate, cap = rng.uniform(0.1, 1), rng.choice([2, np.inf])
        counts = np.array([n for n in itertools.product(range(rbs + 1), repeat=relays) if sum(n) <= rbs])
        bits = counts * np.minimum(0.4 * np.log2(1 + 3 * gain.T / np.maximum(counts, 1)), cap)
        sent = np.minimum(bits // rate, users)
        sent *= (sent == users) | (not whole)
        constraints = Constraints(3.0, 1.0, 0.4, float(cap), np.inf, whole)
        batch = Batch(gain, users, np.full(relays, rate), ints([0]), ints([relays]), constraints)
        found = schedule_uplink(batch, ints([rbs]))
        assert found.sum() == sent.sum(1).max() and (sent >= found).all(1).any()
        uneven += found.sum() > sent[(counts == rbs // relays).all(1)].sum()
    assert uneven > 50
