import itertools

import numpy as np
import pytest

import pdd_ref as pdd

CUBE = pdd.Independent([pdd.Uniform(lower=0, upper=1)] * 5)
MIXED = pdd.Independent([pdd.Lognormal(mean=1, cv=0.2), pdd.Uniform(lower=1, upper=2), pdd.Normal(mean=2, std=0.2)])
WEIGHTS = [0.493853, 0.337241, 0.264464, 0.223574, 0.197727, 0.179922, 0.166783]


def power_sum(q):
    return lambda x: (0.4 * x.sum(axis=1)) ** q


def smooth(x):
    return np.column_stack([x.sum(axis=1) ** 3, np.exp(x.prod(axis=1) / 4)])


@pytest.mark.parametrize(("q", "alpha"), list(enumerate(WEIGHTS, 2)))
def test_on_every_power_sum_the_hybrid_beats_both_of_its_parts(q, alpha):
    fits = (pdd.fit_pdd, pdd.fit_factorized_pdd, pdd.fit_hybrid_pdd)
    additive, factorized, hybrid = (fit(power_sum(q), CUBE, interactions=1, order=q, reduction=5) for fit in fits)
    truth = pdd.fit_pdd(power_sum(q), CUBE, interactions=5, order=q).variance
    assert hybrid.alpha == pytest.approx(alpha, abs=6e-7) and hybrid.evaluations == (q + 1) ** 5
    assert abs(hybrid.variance - truth) < min(abs(additive.variance - truth), abs(factorized.variance - truth))
    if q == 5:
        found = [truth, additive.variance, factorized.variance, hybrid.variance]
        assert found == pytest.approx([4.373494, 3.265896, 5.042947, 4.337167], abs=6e-7)


@pytest.mark.parametrize("weight", ["regression", "equation_54", "equation_55"])
def test_each_estimate_of_the_weight_converges(weight):
    settings = {"interactions": 1, "order": 4, "reduction": 4, "weight": weight}
    hybrid = pdd.fit_hybrid_pdd(power_sum(4), CUBE, weight_samples=2**16, **settings)
    assert hybrid.alpha == pytest.approx(WEIGHTS[2], abs=0.003) and hybrid.alpha + hybrid.beta == pytest.approx(1)
    assert hybrid.evaluations == 2**16 + 5**5 - 4**5


@pytest.mark.parametrize(("model", "alpha"), [(lambda x: (x**2).sum(axis=1), 1), (lambda x: x.prod(axis=1), 0)])
def test_a_pure_sum_and_a_pure_product_are_recognized(model, alpha):
    hybrid, x = pdd.fit_hybrid_pdd(model, MIXED, interactions=1, order=2), MIXED.sample(20, seed=0)
    assert hybrid.alpha == pytest.approx(alpha, abs=1e-10)
    np.testing.assert_allclose(hybrid(x), model(x), rtol=1e-12)


@pytest.mark.parametrize("interactions", [1, 2, 3, 5])
def test_the_factorized_form_follows_the_recursion(interactions):
    settings, x = {"interactions": interactions, "order": 2}, CUBE.sample(20, seed=0)
    additive = pdd.fit_pdd(power_sum(3), CUBE, **settings)
    parts = {frozenset(name.split(",")): y for name, y in additive.components(x).items()} | {frozenset(): additive.mean}
    factors = {}
    for u in sorted(parts, key=len):
        factors[u] = sum(y for v, y in parts.items() if v <= u)
        for v in (v for v in factors if v < u):
            factors[u] = factors[u] / factors[v]
    expected = list(itertools.accumulate(factors.values(), np.multiply))[-1]
    np.testing.assert_allclose(pdd.fit_factorized_pdd(power_sum(3), CUBE, **settings)(x), expected, rtol=1e-9)


def test_exact_moments_are_those_of_the_same_polynomial_in_full():
    hybrid = pdd.fit_hybrid_pdd(smooth, MIXED, interactions=1, order=3, form="linear")
    options = {"orders": [1, 2, 3, 4], "wrt": ["*.mean", "x2.upper", "x1.cv"], "method": "exact"}
    for central in (False, True):
        found = pdd.moments(hybrid, central=central, **options)
        expected = pdd.moments(pdd.fit_pdd(hybrid, MIXED, interactions=3, order=3), central=central, **options)
        for name in ("value", "gradient"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-9)


def test_two_free_weights_beat_one_and_one_beats_either_part():
    settings, x = {"interactions": 2, "order": 5, "reduction": 3}, MIXED.quasi_sample(2**14, seed=1)
    fits = [pdd.fit_hybrid_pdd(smooth, MIXED, form=form, **settings) for form in ("linear", "affine")]
    fits += [pdd.fit_pdd(smooth, MIXED, **settings), pdd.fit_factorized_pdd(smooth, MIXED, **settings)]
    linear, affine, *parts = (np.var(fit(x) - smooth(x), axis=0) for fit in fits)
    assert (linear < affine).all() and (affine < np.min(parts, axis=0)).all()
    sampled = pdd.moments(fits[0], orders=2, central=True, samples=10**5, seed=0)
    assert (abs(sampled["value"] - fits[0].variance) < 5 * sampled["std_error"]).all()


def test_coefficients_by_quasi_monte_carlo_converge():
    exact = pdd.fit_pdd(power_sum(3), CUBE, interactions=2, order=3, reduction=3).coefficients
    few, many = (pdd.fit_pdd(power_sum(3), CUBE, interactions=2, order=3, samples=n) for n in (2**9, 2**15))
    assert np.abs(many.coefficients - exact).max() < np.abs(few.coefficients - exact).max() / 30
    assert many.evaluations == 2**15


@pytest.mark.parametrize(
    ("model", "inputs", "options", "message"),
    [
        (lambda x: x.sum(axis=1) - 2.5, CUBE, {}, "divides by the mean.*near zero"),
        (lambda x: x[:, :2] - [0, 0.4999], CUBE, {}, "that of output 1 is 0.0001"),
        (smooth, pdd.MultivariateNormal(mean=[1, 1], std=1, correlation=0.1), {}, "independent inputs"),
        (smooth, CUBE, {"weight": "exact"}, "give reduction=5"),
        (smooth, CUBE, {"weight": "equation_54", "form": "linear"}, "is for interactions=1 and form='affine'"),
    ],
)
def test_bad_input_is_named(model, inputs, options, message):
    with pytest.raises(ValueError, match=message):
        pdd.fit_hybrid_pdd(model, inputs, interactions=1, order=2, **options)
