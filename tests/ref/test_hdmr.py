import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdd_ref as pdd

PLANE = pdd.Independent([pdd.Normal(mean=10, std=3)] * 2)
LAWS = [pdd.Lognormal(mean=1, cv=0.3), pdd.Uniform(lower=1, upper=2), pdd.Constant(value=2), pdd.Exponential(rate=2)]
MIXED = pdd.Independent(LAWS)


def cubic(x):
    return 2.2257 - 0.025 * 2**0.5 / 27 * (x.sum(axis=1) - 20) ** 3 + 33 / 140 * (x[:, 0] - x[:, 1])


def smooth(x):
    return np.sqrt(1 + x.prod(axis=1))


@pytest.mark.parametrize(("second", "evaluations"), [(None, 16), ([5, 14], 20), ({"x1": 5}, 18)])
def test_the_enhanced_form_reproduces_the_cubic(second, evaluations):
    surrogate, x = pdd.fit_ehdmr(cubic, PLANE, points=5, second=second), PLANE.sample(1000, seed=0)
    np.testing.assert_allclose(surrogate(x), cubic(x), atol=1e-11)
    assert surrogate.evaluations == evaluations
    options = {"orders": [1, 2, 3, 4], "wrt": ["x1.mean", "x2.std"], "method": "exact"}
    exact = pdd.moments(pdd.fit_pdd(cubic, PLANE, interactions=2, order=3), **options)
    np.testing.assert_allclose(pdd.moments(surrogate, **options)["gradient"], exact["gradient"], rtol=1e-9, atol=1e-10)


def test_the_first_order_probability_of_the_cubic():
    risk = pdd.failure_probability(pdd.fit_hdmr(cubic, PLANE, points=5), seed=0)
    assert abs(risk["value"] - 0.01563592) < 5 * risk["std_error"] < 1e-3


@given(st.integers(4, 9), st.integers(1, 3), st.floats(-4, 4))
def test_along_a_cut_it_is_moving_least_squares(points, degree, at):
    nodes = np.arange(points) - (points - 1) // 2
    roots = 1 / (np.abs(at - nodes) + 1e-3 * (np.abs(at - nodes) < 1e-3)) ** 2
    fitted = np.polynomial.polynomial.polyfit(nodes - at, np.sin(nodes), degree, w=roots)[0]
    inputs = pdd.Independent([pdd.Normal(mean=0, std=1)])
    surrogate = pdd.fit_hdmr(lambda x: np.sin(x[:, 0]), inputs, points=points, degree=degree)
    assert surrogate([[at]])[0] == pytest.approx(fitted, abs=1e-9)


def test_the_enhanced_form_follows_its_formula():
    c, b, x = np.array([1, 1.5, 2, 0.5]), np.array([1.4, 1.2, 2, 1.1]), MIXED.sample(5, seed=0)

    def model(x):
        return (x[:, 0] * x[:, 1]) ** 3 * x[:, 3] ** 2

    def g(**moved):
        return model(np.column_stack([moved.get(f"x{i}", c[i]) + np.zeros(len(x)) for i in range(4)]))

    expected = g() + sum(g(**{f"x{i}": x[:, i]}) - g() for i in range(4))
    for i, j in [(0, 1), (0, 3), (1, 3)]:
        t_i, t_j = ((x[:, k] - c[k]) / (b[k] - c[k]) for k in (i, j))
        for weight, p, q in [(t_j, x[:, i], b[j]), (t_i, b[i], x[:, j]), (-t_i * t_j, b[i], b[j])]:
            expected += weight * (g(**{f"x{i}": p, f"x{j}": q}) - g(**{f"x{i}": p}) - g(**{f"x{j}": q}) + g())
    surrogate = pdd.fit_ehdmr(model, MIXED, points=5, second=b)
    np.testing.assert_allclose(surrogate(x), expected, rtol=1e-10)
    assert surrogate.evaluations == 1 + 3 * 5 + 3 * (2 * 5 - 1)


def test_errors_fall_with_the_order_and_the_points():
    x = MIXED.sample(2000, seed=0)
    fits = [pdd.fit_hdmr(smooth, MIXED, points=n, interactions=s) for n, s in [(9, 1), (9, 2), (9, 3), (5, 3)]]
    errors = np.array([np.std(fit(x) - smooth(x)) for fit in fits])
    assert errors[2] < errors[1] / 2 < errors[0] / 4 and errors[2] < errors[3] / 2


def test_exact_moments_and_indices_agree_with_sampling():
    surrogate = pdd.fit_ehdmr(lambda x: np.sin(x.prod(axis=1)), MIXED, points=5)
    options = {"orders": [1, 2], "wrt": ["x1.mean", "x2.lower", "x4.rate"]}
    exact = pdd.moments(surrogate, **options)
    sampled = pdd.moments(surrogate, sensitivity="finite_difference", samples=10**5, seed=0, **options)
    assert (abs(sampled["value"] - exact["value"]) < 5 * sampled["std_error"]).all()
    assert (abs(sampled["gradient"] - exact["gradient"]) < 5 * sampled["gradient_std_error"]).all()
    assert pdd.sobol_indices(surrogate)["total"].sel(input="x3") == 0


def test_dependent_inputs():
    inputs = pdd.MultivariateNormal(mean=[10, 10], std=3, correlation=0.5)
    exact, surrogate = pdd.fit_pdd(cubic, inputs, interactions=2, order=3), pdd.fit_ehdmr(cubic, inputs, points=5)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((exact.mean, exact.variance), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": 1}, "points must be a whole number from 2 to 13"),
        ({"degree": 5}, "degree must be"),
        ({"second": {"x2": 1.5}}, "must differ from the reference"),
        ({"second": {"x2": 3}}, "outside the support"),
        ({"reference": {"x2": 1}}, "no 5 distinct points"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        pdd.fit_ehdmr(smooth, MIXED, **{"points": 5} | options)
