import math
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pdd_ref as pdd

NORMALS = pdd.Independent([pdd.Normal(mean=1, std=1), pdd.Normal(mean=0.5, std=1)])
CIRCLE = pdd.Independent([pdd.Uniform(lower=-math.pi, upper=math.pi)] * 3)


def identity(x):
    return x


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def assert_within_errors(result, name, expected, *, sharp):
    """Five standard errors, which must themselves be under `sharp`."""
    error = result["std_error" if name == "value" else f"{name}_std_error"]
    assert (abs(result[name] - np.asarray(expected)) <= 5 * error).all() and error.max() < sharp


@pytest.mark.parametrize("sensitivity", ["score", "finite_difference"])
@pytest.mark.parametrize("central", [False, True])
def test_sampled_moments_agree_with_exact_ones(sensitivity, central):
    inputs = pdd.Independent([pdd.Uniform(lower=0, upper=1), pdd.TruncatedNormal(mean=1, std=1, half_width=0.5)])
    surrogate = pdd.fit_pdd(lambda x: x * x[:, ::-1] ** 2, inputs, interactions=2, order=2)
    options = {"wrt": ["x1.upper", "x2.mean", "x2.std"], "central": central}
    exact = pdd.moments(surrogate, **options)
    sampled = pdd.moments(surrogate, method="monte_carlo", sensitivity=sensitivity, samples=10**5, seed=0, **options)
    assert "std_error" not in exact
    assert_within_errors(sampled, "value", exact["value"], sharp=0.005)
    assert_within_errors(sampled, "gradient", exact["gradient"], sharp=0.03)


def test_standard_errors_are_the_spread_over_seeds():
    options = {"inputs": NORMALS, "wrt": ["*.mean", "*.std"], "samples": 3000}
    for analysis in (
        lambda seed: pdd.moments(lambda x: 1e8 + x.sum(axis=1), orders=[2], central=True, seed=seed, **options),
        lambda seed: pdd.failure_probability(lambda x: x.sum(axis=1), seed=seed, **options),
    ):
        runs = xr.concat([analysis(seed) for seed in range(150)], "seed")
        np.testing.assert_allclose(runs["value"].std("seed"), runs["std_error"].mean("seed"), rtol=0.25)
        np.testing.assert_allclose(runs["gradient"].std("seed"), runs["gradient_std_error"].mean("seed"), rtol=0.25)


def test_components_and_systems():
    p, density = stats.norm.cdf([-1, -0.5]), stats.norm.pdf([-1, -0.5])
    expected = {
        None: (p, -np.diag(density)),
        "series": (1 - (1 - p).prod(), -density * (1 - p[::-1])),
        "parallel": (p.prod(), -density * p[::-1]),
    }
    for system, (value, gradient) in expected.items():
        risk = pdd.failure_probability(identity, inputs=NORMALS, wrt=["x1.mean", "x2.mean"], system=system, seed=0)
        assert ("output" in risk.dims) == (system is None)
        assert_within_errors(risk, "value", value, sharp=1e-3)
        assert_within_errors(risk, "gradient", gradient, sharp=1e-3)


def test_the_joint_cdf():
    joint = pdd.cdf(identity, [[1, 0.5], [2, 0]], inputs=NORMALS, system="parallel", samples=10**5, seed=0)
    assert_within_errors(joint, "value", [0.25, stats.norm.cdf(1) * stats.norm.cdf(-0.5)], sharp=2e-3)


def test_failure_is_strict_and_the_cdf_is_not():
    options = {"inputs": NORMALS, "samples": 100, "seed": 0}
    assert pdd.failure_probability(lambda x: 0 * x[:, 0], **options)["value"] == 0
    assert pdd.cdf(lambda x: 0 * x[:, 0], [0], **options)["value"].sel(threshold=0) == 1


def test_no_failure_gives_a_bound_and_not_zero_plus_or_minus_zero():
    risk = pdd.failure_probability(lambda x: x[:, 0] + 9, inputs=NORMALS, wrt=["x1.mean"], samples=1000, seed=0)
    assert risk["value"] == 0 and risk["upper_bound"] == pytest.approx(1 - 0.05 ** (1 / 1000))
    assert risk["std_error"] > 0 and risk["gradient_std_error"] > 0


def test_threads_do_not_change_the_numbers():
    surrogate = pdd.fit_pdd(ishigami, CIRCLE, interactions=2, order=4)
    one, three = (pdd.cdf(surrogate, [0, 3], wrt="x1.upper", samples=200_001, seed=4, workers=w) for w in (1, 3))
    xr.testing.assert_identical(one, three)
    assert (one["value"] != pdd.cdf(surrogate, [0, 3], samples=200_001, seed=5)["value"]).all()


def test_memory_does_not_grow_with_the_sample():
    surrogate, peaks = pdd.fit_pdd(ishigami, CIRCLE, interactions=2, order=4), []
    for samples in (10**5, 10**6):
        tracemalloc.start()
        pdd.failure_probability(surrogate, samples=samples, seed=0, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_single_column_still_has_an_output_dimension():
    surrogate = pdd.fit_pdd(lambda x: x[:, :1], NORMALS, interactions=1, order=1)
    assert surrogate(NORMALS.sample(3)).shape == (3, 1) and surrogate.mean.shape == (1,)
    assert pdd.moments(surrogate)["output"].values.tolist() == [0]
    assert pdd.sobol_indices(surrogate, outputs=["a"])["first"].sel(output="a", input="x1") == pytest.approx(1)
    with pytest.raises(ValueError, match="does not fit a model that returns"):
        pdd.moments(surrogate, outputs=["a", "b"])


@pytest.mark.parametrize("offset", [0, 1e8])
def test_sobol_indices_of_the_ishigami_function(offset):
    parts = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * math.pi**8 / 225])
    v1, v2, v13 = parts / parts.sum()
    expected = {"first": [v1, v2, 0], "total": [v1 + v13, v2, v13], "second": [[0, 0, v13], [0, 0, 0], [v13, 0, 0]]}
    exact = pdd.sobol_indices(pdd.fit_pdd(lambda x: ishigami(x) + offset, CIRCLE, interactions=2, order=16))
    sampled = pdd.sobol_indices(lambda x: ishigami(x) + offset, inputs=CIRCLE, samples=50_000, seed=0)
    for name, values in expected.items():
        np.testing.assert_allclose(exact[name], values, atol=1e-7)
        np.testing.assert_array_less(abs(sampled[name] - np.array(values)), 5 * sampled[f"{name}_std_error"] + 1e-9)
        assert sampled[f"{name}_std_error"].max() < 0.01


@pytest.mark.parametrize("method", ["exact", "monte_carlo"])
def test_a_constant_output_has_no_indices(method):
    def model(x):
        return np.column_stack([(np.sin(x) ** 2 + np.cos(x) ** 2).sum(axis=1), x[:, 0]])

    with pytest.warns(RuntimeWarning, match="constant"):
        indices = pdd.sobol_indices(pdd.fit_pdd(model, CIRCLE, interactions=2, order=5), method=method, samples=999)
    assert indices["total"].sel(output=0).isnull().all() and indices["total"].sel(output=1).notnull().all()


def test_a_constant_input_is_differentiated_only_through_the_model():
    inputs = pdd.Independent({"c": pdd.Constant(value=2), "x": pdd.Normal(mean=3, std=0.01)})

    def model(x):
        return x[:, 0] ** 2 * x[:, 1]

    found = pdd.moments(model, inputs=inputs, wrt="c.value", orders=1, sensitivity="finite_difference", samples=999)
    assert found["gradient"].item() == pytest.approx(12, rel=1e-3)
    for f, given in ((model, inputs), (pdd.fit_pdd(model, inputs, interactions=1, order=1), None)):
        with pytest.raises(ValueError, match="finite_difference"):
            pdd.moments(f, inputs=given, wrt="c.value")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: pdd.moments(s, wrt=["x1.maen"]), "did you mean 'x1.mean'"),
        (lambda s: pdd.moments(s, wrt=["y2.std"]), "did you mean 'x2.std'"),
        (lambda s: pdd.moments(s, wrt=["x1.cv"]), "declared: 'x1.mean', 'x1.std'"),
        (lambda s: pdd.moments(s, orders=[0]), "orders must be"),
        (lambda s: pdd.moments(identity), "needs inputs="),
        (lambda s: pdd.moments(identity, inputs=NORMALS, method="exact"), "needs a surrogate"),
        (lambda s: pdd.failure_probability(s, system="serial"), "did you mean 'series'"),
        (lambda s: pdd.failure_probability(s, samples=0), "samples must be"),
        (lambda s: pdd.failure_probability(s, seed=-1), "seed must be"),
        (lambda s: pdd.cdf(s, [np.nan]), "thresholds must be finite"),
        (lambda s: pdd.cdf(s, [[1, 2, 3]]), "3 columns, and the model 2 outputs"),
        (lambda s: s(np.zeros((4, 3))), r"shape \(n, 2\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(pdd.fit_pdd(identity, NORMALS, interactions=1, order=1))
