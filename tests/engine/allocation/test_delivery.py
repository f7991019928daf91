"""What is delivered, against the rate summed RB by RB."""

import numpy as np
import pytest

from hsrcore.allocation.delivery import deliver
from tests.instances import batch_of, random_instance, solve_one


@pytest.mark.parametrize("scale", [1.0, 1e250])
def test_users_are_credited_from_the_true_gains_up_to_those_allocated_for(scale):
    rng, short = np.random.default_rng(0), 0
    for _ in range(300):
        case = random_instance(rng, 5, 12)
        solution = solve_one(case, "proposed")
        assert (deliver(batch_of(case), solution, case.gain) == solution.served).all()
        true = (
            case.gain * rng.exponential(size=case.gain.shape) * scale ** rng.integers(-1, 2, case.gain.shape)
        )
        bits = np.minimum(case.efficiency * np.log2(1 + solution.power * true), case.cap)
        carried = np.where(solution.owner == np.arange(len(true))[:, None], bits, 0).sum(1)
        expected = np.minimum(solution.served, carried * (1 + 1e-9) // case.demand)
        expected *= (expected == solution.served) | (not case.whole)
        assert (deliver(batch_of(case), solution, true) == expected).all()
        short += (expected < solution.served).any()
    assert short > 50
