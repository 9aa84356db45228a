"""fit_adaptive: what it finds, and how it spends its budget."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pdd_cases
import pdd_ref as pdd

CUBE = pdd.Independent([pdd.Uniform(lower=-1, upper=1)] * 4)


def smooth(x):
    return np.exp(x[:, 0] * x[:, 1]) + np.sin(2 * x[:, 2])


class Recorded:
    def __init__(self, model=smooth):
        self.model, self.batches = model, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.model(x)

    @property
    def points(self):
        return np.vstack(self.batches)


def error(surrogate, model):
    return surrogate.validate(model, samples=4000, seed=1)["relative_error"].values


@pytest.mark.parametrize("budget", [8, 17, 70])
def test_the_budget_is_spent_on_distinct_points_in_batches(budget):
    model = Recorded()
    surrogate = pdd.fit_adaptive(model, CUBE, budget=budget)
    assert surrogate.evaluations == len(model.points) == len(np.unique(model.points, axis=0)) == budget
    assert all(len(batch) >= 16 for batch in model.batches[:-1]) and np.abs(model.points).max() <= 1


def test_a_tighter_tolerance_takes_more_runs_and_is_met():
    fits = {tolerance: pdd.fit_adaptive(smooth, CUBE, budget=1000, tolerance=tolerance) for tolerance in (1e-2, 1e-7)}
    assert fits[1e-2].evaluations < fits[1e-7].evaluations < 300
    for tolerance, surrogate in fits.items():
        assert max(surrogate.validation_error, error(surrogate, smooth)) <= tolerance


def test_noise_is_reported_and_never_meets_a_tolerance():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="tolerance=0.5 was not reached"):
        surrogate = pdd.fit_adaptive(lambda x: rng.normal(size=len(x)), CUBE, budget=100, tolerance=0.5)
    assert surrogate.evaluations == 100 and 0.85 < surrogate.validation_error < 1.5


@pytest.mark.parametrize("name", ["borehole", "sobol_g"])
def test_the_validation_error_is_near_that_of_fresh_runs(name):
    case = pdd_cases.get(name)
    surrogate = pdd.fit_adaptive(case.model, case.inputs, budget=150)
    assert 0.5 < surrogate.validation_error / error(surrogate, case.model) < 3


def test_a_cache_serves_a_repeat_and_a_larger_budget_whatever_the_executor(tmp_path):
    plain, model = pdd.fit_adaptive(smooth, CUBE, budget=60), Recorded()
    running = {"cache": tmp_path / "runs", "trust_cache": True}
    pdd.fit_adaptive(model, CUBE, budget=40, **running)
    with ThreadPoolExecutor(3) as executor:
        resumed = pdd.fit_adaptive(model, CUBE, budget=60, executor=executor, **running)
    assert len(model.points) == 60
    np.testing.assert_array_equal(resumed.coefficients, plain.coefficients)
    assert not np.array_equal(pdd.fit_adaptive(smooth, CUBE, budget=60, seed=1).origin.box, plain.origin.box)


def test_failed_runs_refuse_or_are_paid_for_and_left_out():
    model = Recorded(lambda x: np.where(x[:, 0] > 0.6, np.nan, x[:, 0] * x[:, 1]))
    with pytest.raises(pdd.FailedRuns, match="returned nan"):
        pdd.fit_adaptive(model.model, CUBE, budget=80)
    with pytest.warns(UserWarning, match="going on"):
        surrogate = pdd.fit_adaptive(model, CUBE, budget=80, skip_failed=True)
    assert surrogate.variance == pytest.approx(1 / 9) and len(model.points) == surrogate.evaluations == 80
    assert np.mean(model.points[:, 0] > 0.6) < 0.4


def test_a_whole_batch_may_fail():
    with pytest.warns(UserWarning, match="failed in 2 of 2"):
        surrogate = pdd.fit_adaptive(
            lambda x: x[:, 0] * (np.nan if len(x) == 2 else 1), CUBE, budget=34, skip_failed=True
        )
    assert surrogate.variance == pytest.approx(1 / 3)


def test_the_model_sees_only_values_that_the_laws_can_take():
    inputs = pdd.Independent([stats.poisson(3), stats.bernoulli(0.2), pdd.Constant(value=2), pdd.Exponential(rate=1)])
    model = Recorded(lambda x: x[:, 0] ** 2 * x[:, 1] + x[:, 2] * x[:, 3])
    assert pdd.fit_adaptive(model, inputs, budget=60).mean == pytest.approx(12 * 0.2 + 2)
    x = model.points
    assert not (x[:, 0] % 1).any() and set(x[:, 1]) == {0, 1} and set(x[:, 2]) == {2} and x.min() >= 0


@pytest.mark.parametrize(("size", "values"), [(1, 2), (3, 3), (2, 12)])
def test_discrete_inputs_run_out_of_points(size, values):
    model = Recorded(lambda x: x.prod(axis=1) ** 2)
    surrogate = pdd.fit_adaptive(model, pdd.Independent([stats.randint(0, values)] * size), budget=500)
    assert surrogate.evaluations == len(model.points) == values**size
    assert surrogate.mean == pytest.approx(np.mean(np.arange(values) ** 2) ** size)


def test_dependent_inputs_and_named_outputs():
    inputs = pdd.MultivariateNormal(mean=[0, 0], std=1, correlation=0.5)
    surrogate = pdd.fit_adaptive(lambda x: x * x[:, :1] * [1, 2], inputs, budget=40, outputs=["square", "product"])
    np.testing.assert_allclose([surrogate.mean, surrogate.variance], [[1, 1], [2, 5]])


def test_an_output_that_stays_constant_does_not_end_the_search():
    surrogate = pdd.fit_adaptive(lambda x: 0 * x[:, 0] + 5, CUBE, budget=50, tolerance=0.1)
    assert (surrogate.mean, surrogate.variance, surrogate.evaluations) == (5, 0, 50)


def hidden(kind, x):
    """Twenty inputs, each with a total index that follows from symmetry."""
    chosen = x[:, :: x.shape[1] // 20]
    if kind == "even":
        return np.cos(3 * chosen).sum(axis=1)
    return chosen.reshape(len(x), -1, 2).prod(axis=2).sum(axis=1)


@pytest.mark.parametrize(("kind", "first", "total"), [("even", 0.05, 0.05), ("pairs", 0, 0.1)])
@pytest.mark.parametrize("size", [100, pytest.param(1000, marks=pytest.mark.nightly)])
def test_inputs_without_a_linear_effect_are_found(kind, first, total, size):
    inputs = pdd.Independent([pdd.Uniform(lower=-1, upper=1)] * size)
    indices = pdd.sobol_indices(pdd.fit_adaptive(lambda x: hidden(kind, x), inputs, budget=5000, tolerance=1e-3))
    matter = np.arange(size) % (size // 20) == 0
    np.testing.assert_allclose([indices["first"], indices["total"]], [first * matter, total * matter], atol=1e-3)


@pytest.mark.parametrize(
    ("budget", "smoothness"),
    [(900, "polynomial"), *(pytest.param(5000, kind, marks=pytest.mark.nightly) for kind in ("analytic", "kinked"))],
)
def test_twenty_inputs_among_a_thousand(budget, smoothness):
    case = pdd_cases.manufactured(seed=2, inputs=1000, active=20, smoothness=smoothness)
    indices = pdd.sobol_indices(pdd.fit_adaptive(case.model, case.inputs, budget=budget))
    for kind in ("first", "total"):
        truth = [case.quantities[f"sobol_{kind}[{name}]"].value for name in case.inputs.names]
        np.testing.assert_allclose(indices[kind], truth, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 3}, "budget must be a whole number of at least 8"),
        ({"budget": 10**9}, "lower the budget"),
        ({"budget": 50, "tolerance": 0}, "tolerance must be positive"),
        ({"budget": 50, "space": "norm"}, "did you mean 'normal'"),
        ({"budget": 50, "order": 3}, "unknown argument 'order'"),
    ],
)
def test_bad_settings_are_refused_before_any_run(settings, message):
    model = Recorded()
    with pytest.raises(ValueError, match=message):
        pdd.fit_adaptive(model, CUBE, **settings)
    assert not model.batches
