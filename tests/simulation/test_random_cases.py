"""Valid cases run to the end, however harsh."""

import pytest
from random_cases import random_case
from support import run

QUICK = (1, 9, 18, 19, 25, 26, 32, 33, 44)  # few forms to compile; 26 and 44 saturate in 2D


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=() if n in QUICK else pytest.mark.long) for n in range(300)]
)
def test_a_random_case_runs_to_the_end(seed):
    case = random_case(seed)
    result = run(case)
    assert result.history["gamma"][-1] == case.loading.turning_points[-1]
    assert result.summary["x_max"] < 1 or case.material.defect_energy == "quadratic"
