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


def test_against_salib(ratio, benchmark):
    delta = pytest.importorskip("SALib.analyze.delta")
    (x, y), found = sample(10**6), {}
    grid, classes = np.linspace(y.min(), y.max(), 100), np.linspace(0, len(y), 49)  # as `delta.analyze` sets them

    def ours():
        found["ours"] = total_variation(x, y)

    def salib():  # its bare estimator, once an input; `delta.analyze` runs it at least four times
        found["salib"] = np.array([2 * delta.calc_delta(y, grid, column, classes) for column in x.T])

    speed = ratio(ours, salib, rounds=2)
    truth = [CASE.quantities[f"total_variation[{name}]"].value for name in CASE.inputs.names]
    errors = {who: float(np.abs(values - truth).max()) for who, values in found.items()}
    benchmark.extra_info.update(errors)
    print(errors)
    assert errors["ours"] < min(errors["salib"], 0.005)
    assert speed <= 1 / 10


def test_time_grows_about_linearly(ratio):
    large, small = sample(10**7), sample(10**6)
    assert ratio(lambda: total_variation(*large), lambda: total_variation(*small), rounds=2) <= 15
