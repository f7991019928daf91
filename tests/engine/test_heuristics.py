"""The compiled heuristics against the plain reference."""

import numpy as np
import pytest

from hsrcore.algorithms import EQUAL_SHARES
from tests import reference
from tests.instances import check_feasible, random_instance, solve_one


@pytest.mark.parametrize("algorithm", EQUAL_SHARES)
def test_agrees_with_the_reference(algorithm):
    rng = np.random.default_rng(1)
    outcomes = set()
    for _ in range(3000):
        case = random_instance(rng, receivers=12, rbs=50)
        solution = solve_one(case, algorithm)
        served, power = reference.allocate(
            case.gain,
            case.users,
            case.demand,
            case.budget,
            algorithm,
            case.max_rbs,
            case.whole,
            case.efficiency,
            case.cap,
        )
        np.testing.assert_array_equal(solution.served, served)
        assert solution.total[0] == pytest.approx(power, rel=1e-9, abs=0)
        check_feasible(case, solution)
        outcomes.add((served.sum() > 0, served.sum() == case.users.sum()))
    assert outcomes >= {(False, False), (True, False), (True, True)}
