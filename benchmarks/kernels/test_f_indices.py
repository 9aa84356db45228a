"""The total variation index beside SALib's delta, on one sample of the quadratic with mixed correlations."""

import numpy as np
import pytest

import pdd_cases
import pdd_ref as pdd

CASE = pdd_cases.get("quadratic_mixed")


def sample(n):
    x = CASE.inputs.sample(n, seed=0)
    return x, CASE.model(x)


def total_variation(x, y):
    return pdd.f_indices_from_sample(x, y, divergences="total_variation")["value"].values[0]


@pytest.mark.filterwarnings("ignore")
def test_against_salib(ratio, benchmark):
    delta = pytest.importorskip("SALib.analyze.delta")
    (x, y), found = sample(10**6), {}
    problem = {"num_vars": 3, "names": list(CASE.inputs.names)}

    def ours():
        found["ours"] = total_variation(x, y)

    def salib():  # at its cheapest: by default it takes 100 resamples
        found["salib"] = 2 * delta.analyze(problem, x, y, num_resamples=1, method="delta", seed=1)["delta_raw"]

    speed = ratio(ours, salib, rounds=1)
    truth = [CASE.quantities[f"total_variation[{name}]"].value for name in CASE.inputs.names]
    errors = {who: float(np.abs(values - truth).max()) for who, values in found.items()}
    benchmark.extra_info.update(errors)
    print(errors)
    assert errors["ours"] < min(errors["salib"], 0.005)
    assert speed <= 1 / 10


def test_time_grows_about_linearly(ratio):
    large, small = sample(10**7), sample(10**6)
    assert ratio(lambda: total_variation(*large), lambda: total_variation(*small), rounds=2) <= 15
