import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pdd_ref as pdd
from pdd_ref.analyses.saddlepoint import interval, saddlepoint
from pdd_ref.polynomials.tensor_rule import central_moments

LAWS = [
    pdd.Lognormal(mean=1, cv=0.2),
    pdd.Uniform(lower=0, upper=2),
    pdd.Exponential(rate=2),
    pdd.Normal(mean=1, std=0.3),
    pdd.Weibull(scale=1, shape=2),
]


def lognormal_sum(c):
    laws = [pdd.Lognormal(mean=mean, std=c * mean) for mean in (120, 120, 120, 120, 50, 40)]
    return pdd.fit_pdd(lambda x: x @ [1, 2, 2, 1, -5, -5], pdd.Independent(laws), interactions=1, order=1)


@pytest.mark.parametrize("interactions", [1, 2, 3])
@pytest.mark.parametrize("score_order", [None, 8])
def test_the_diagrams_agree_with_a_full_gauss_rule(interactions, score_order):
    inputs, wrt = pdd.Independent(LAWS), ["*.mean", "x2.upper", "x3.rate", "x5.shape"]
    weights = np.random.default_rng(interactions).standard_normal((5, 2))
    surrogate = pdd.fit_pdd(lambda x: np.sin(x @ weights), inputs, interactions=interactions, order=2)
    found = pdd.moments(surrogate, orders=[2, 3, 4], central=True, wrt=wrt, score_order=score_order)
    expected = central_moments(surrogate.basis, surrogate, 4, inputs.parameters(wrt))[1:]
    np.testing.assert_allclose(found["value"], expected[:, 0], rtol=1e-11)
    np.testing.assert_allclose(found["gradient"], expected[:, 1:], rtol=1e-7, atol=1e-10)


def test_moments_of_high_order_in_few_inputs():
    inputs = pdd.Independent([pdd.Exponential(rate=2)] * 4)
    surrogate = pdd.fit_pdd(lambda x: x.prod(axis=1), inputs, interactions=4, order=1)
    found, r = pdd.moments(surrogate, orders=range(1, 8), wrt="x1.rate"), np.arange(1, 8)
    expected = (np.cumprod(r) / 2.0**r) ** 4
    np.testing.assert_allclose(found["value"], expected, rtol=1e-11)
    np.testing.assert_allclose(found["gradient"][:, 0], -r / 2 * expected, rtol=1e-8)


def test_the_third_moment_under_dependent_normals():
    inputs = pdd.MultivariateNormal(mean=[0, 0], std=1, correlation=0.5)
    found = pdd.moments(pdd.fit_gpce(lambda x: x.prod(axis=1), inputs, order=2), orders=3, wrt="x1.std", method="exact")
    assert (found["value"].item(), found["gradient"].item()) == pytest.approx((5.25, 15.75), rel=1e-9)


def test_what_is_out_of_reach_is_sampled_and_says_so():
    surrogate = pdd.fit_pdd(lambda x: x.sum(axis=1), pdd.Independent(LAWS * 4), interactions=1, order=1)
    assert "std_error" in pdd.moments(surrogate, orders=5, samples=1000)
    with pytest.raises(ValueError, match="to order 5"):
        pdd.moments(surrogate, orders=5, method="exact")


@pytest.mark.parametrize("space", ["physical", "normal"])
def test_option_two_is_exact_only_with_enough_interactions(space):
    surrogate = pdd.fit_pdd(
        lambda x: x**2 @ np.ones((5, 2)), pdd.Independent(LAWS), interactions=1, order=2, space=space
    )
    options = {"orders": [2, 3], "wrt": ["*.mean", "x3.rate"]}
    exact = pdd.moments(surrogate, **options)
    full, short = (pdd.moments(surrogate, powers={"interactions": s, "order": 6}, **options) for s in (3, 1))
    for name in ("value", "gradient"):
        np.testing.assert_allclose(full[name], exact[name], rtol=1e-10)
        np.testing.assert_allclose(short[name][0], exact[name][0], rtol=1e-12)
        assert (abs(short[name][1] / exact[name][1] - 1) > 0.01).all()


@pytest.mark.parametrize(("c", "printed"), [(0.1, 4.55593e-8), (0.2, 0.00356620), (0.4, 0.0827078), (0.7, 0.189725)])
def test_the_lognormal_sums(c, printed):
    assert pdd.failure_probability(lognormal_sum(c), method="saddlepoint")["value"] == pytest.approx(printed, rel=4e-6)


@pytest.mark.parametrize(
    ("interactions", "printed", "digits"),
    [(2, [1.3425879e-3, 4.4082822e-2, 1.3242414e-2], 1e-7), (1, [1.7314e-3, 5.5610e-2, 1.6147e-2], 4e-5)],
)
def test_a_hundred_gaussians(interactions, printed, digits):
    inputs = pdd.Independent([pdd.Normal(mean=0, std=1)] * 100)
    surrogate = pdd.fit_pdd(lambda x: 1 / (1000 + x.sum(axis=1)) - 1 / 1030, inputs, interactions=interactions, order=3)
    risk = pdd.failure_probability(surrogate, wrt=["*.mean", "*.std"], method="saddlepoint")
    assert [risk["value"], *risk["gradient"]] == pytest.approx(printed, rel=digits)


def test_it_is_exact_for_a_normal_output():
    surrogate = pdd.fit_pdd(lambda x: x, pdd.Independent([LAWS[3]]), interactions=1, order=1)
    levels, law = np.array([-1, 0.4, 1, 2]), stats.norm(1, 0.3)
    found = pdd.cdf(surrogate, levels, wrt="x1.mean", method="saddlepoint").squeeze()
    np.testing.assert_allclose(found.to_dataarray(), [law.cdf(levels), -law.pdf(levels), law.pdf(levels)], rtol=1e-10)


@given(st.floats(-0.5, 0.5), st.floats(-0.2, 1), st.sampled_from([-0.5, 0.0, 1e-9, 0.6]))
def test_the_gradient_is_that_of_the_value(skew, kurtosis, threshold):
    cumulants, moves = np.array([0, 1, skew, kurtosis]), np.eye(4)
    values = np.array(
        [[saddlepoint(threshold, cumulants + h * move, moves)[0] for move in moves] for h in (1e-6, -1e-6)]
    )
    np.testing.assert_allclose(saddlepoint(threshold, cumulants, moves)[2:], (values[0] - values[1]) / 2e-6, atol=1e-7)
    assert saddlepoint(0, cumulants, moves)[0] == pytest.approx(0.5 + skew / 6 / math.sqrt(2 * math.pi), rel=1e-13)


@pytest.mark.parametrize(
    ("skew", "kurtosis", "expected"),
    [
        (3, 4, (-0.5, math.inf)),
        (-3, 4, (-math.inf, 0.5)),
        (2, 2, (-math.inf, math.inf)),
        (1, 2, (-math.inf, math.inf)),
        (2, 0, (-0.5, math.inf)),
        (0, 0, (-math.inf, math.inf)),
        (-2, 0, (-math.inf, 0.5)),
        (1, -4, (-0.5, 1)),
    ],
)
def test_each_case_of_table_one(skew, kurtosis, expected):
    assert interval(skew, kurtosis) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda x: x[:, 0] - 0.01, {}, "no saddlepoint exists at 0: four cumulants give one only above 0.493"),
        (lambda x: 0 * x[:, 0], {}, "constant output"),
        (lambda x: x, {"system": "series"}, "no form for system"),
    ],
)
def test_where_there_is_none_it_names_the_alternative(model, options, message):
    surrogate = pdd.fit_pdd(model, pdd.Independent([LAWS[1]]), interactions=1, order=1)
    with pytest.raises(ValueError, match=f"{message}.*method='importance'"):
        pdd.failure_probability(surrogate, method="saddlepoint", **options)
