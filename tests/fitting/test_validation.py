"""A quick version of benchmarks/validation.py. The margins allow for its 60 experiments."""

import pandas as pd
import pytest
from scenarios import SCENARIOS
from validation import TRUTHS, rates


@pytest.mark.parametrize("number", [0, 1, 2, 3, 7, 11], ids=lambda n: SCENARIOS[n].label)
@pytest.mark.slow
def test_error_rates_and_power(number):
    table = pd.DataFrame({truth: rates(number, truth, 12) for truth in TRUTHS})
    mean = table.mean(axis=1)
    assert mean["plausible"] >= 0.93
    assert mean["wrong"] <= 0.04
    assert mean["holds"] >= 0.87
    assert mean["inadequate"] <= 0.06
    if (scenario := SCENARIOS[number]).target:
        error = (scenario.target * (1 - scenario.target) / 12) ** 0.5
        assert table.loc["chosen", list(scenario.target_of)].mean() >= scenario.target - 2 * error


@pytest.mark.slow
def test_the_plain_fit_is_overconfident_when_deposits_scatter():
    found = rates(4, "dimer-diffusion", 20, plain=20)
    assert found["plain holds"] < 0.6 < found["holds"]
