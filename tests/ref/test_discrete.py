import json

import numpy as np
import pytest
from scipy import stats

import pdd_ref as pdd


def identity(x):
    return x[:, 0]


@pytest.mark.parametrize("space", ["physical", "normal"])
@pytest.mark.parametrize(
    ("family", "values", "name"),
    [
        (stats.poisson, {"mu": 3.5}, "mu"),
        (stats.binom, {"n": 40, "p": 0.2, "loc": 2}, "p"),
        (stats.geom, {"p": 0.3}, "p"),
    ],
)
def test_moments_and_sensitivities_of_scipys_discrete_laws(family, values, name, space):
    inputs, seen = pdd.Independent([family(**values)]), []
    surrogate = pdd.fit_pdd(lambda x: seen.extend(x) or x[:, 0] ** 3, inputs, interactions=1, order=3, space=space)
    assert (family(**values).pmf(seen) > 0).all()
    k = np.arange(400.0)
    moments = [family(**values | {name: values[name] + h}).pmf(k) @ k[:, None] ** [3, 6] for h in (0, 1e-6, -1e-6)]
    exact = pdd.moments(surrogate, wrt=f"x1.{name}")
    np.testing.assert_allclose(exact["value"], moments[0], rtol=1e-11)
    np.testing.assert_allclose(exact["gradient"][:, 0], (moments[1] - moments[2]) / 2e-6, rtol=1e-7)
    for sensitivity in ("score", "finite_difference"):
        options = {"wrt": f"x1.{name}", "samples": 50_000, "seed": 0, "sensitivity": sensitivity}
        sampled = pdd.moments(surrogate, orders=1, method="monte_carlo", **options)
        assert abs(sampled["gradient"] - exact["gradient"][0]) < 5 * sampled["gradient_std_error"]
        assert sampled["gradient_std_error"] < 0.1 * abs(exact["gradient"][0])


@pytest.mark.parametrize("fit", [pdd.fit_pdd, pdd.fit_gpce])
def test_the_order_is_capped_by_the_number_of_values(fit):
    table = stats.rv_discrete(values=([1, 5, 6], [0.5, 0.25, 0.25]))
    inputs = pdd.Independent([stats.bernoulli(0.3), table, pdd.Normal(mean=0, std=1)])
    surrogate = fit(lambda x: np.exp(x[:, 0]) / x[:, 1] + x[:, 2], inputs, interactions=2, order=4)
    assert surrogate.basis.terms.degrees[surrogate.basis.terms.inputs == 1].max() == 2
    assert surrogate.mean == pytest.approx((0.7 + 0.3 * np.e) * (0.5 + 0.05 + 0.25 / 6), rel=1e-10)


def test_an_empirical_law_has_the_samples_moments():
    sample = np.random.default_rng(0).gamma(2, size=300).round(2)
    inputs = pdd.Independent([pdd.Empirical(sample)])
    surrogate = pdd.fit_pdd(lambda x: x[:, 0] ** 4, inputs, interactions=1, order=5)
    assert (surrogate.mean, surrogate.variance) == pytest.approx(((sample**4).mean(), (sample**4).var()), rel=1e-11)
    assert set(inputs.sample(20_000, seed=0)[:, 0]) == set(sample)


TRUNCATED = [
    (pdd.Truncated(pdd.Normal(mean=1, std=2), lower=0), lambda mean, std, **_: stats.norm(mean, std)),
    (pdd.Truncated(pdd.Normal(mean=0, std=1), lower=7, upper=9), lambda mean, std, **_: stats.norm(mean, std)),
    (pdd.Truncated(pdd.Exponential(rate=2), lower=0.1, upper=1), lambda rate, **_: stats.expon(scale=1 / rate)),
    (pdd.Truncated(stats.cauchy(), lower=-2, upper=5), lambda loc, scale, **_: stats.cauchy(loc, scale)),
]


@pytest.mark.parametrize(("law", "parent"), TRUNCATED, ids=[repr(law) for law, _ in TRUNCATED])
def test_a_truncated_law_against_its_conditional_density(law, parent):
    def moments(**parameters):
        t, w = np.polynomial.legendre.leggauss(200)
        x = np.interp(t, [-1, 1], [parameters["lower"], parameters.get("upper", 30)])
        return np.average(x[:, None] ** [1, 2], axis=0, weights=w * parent(**parameters).pdf(x))

    values, inputs = law.parameters, pdd.Independent([law])
    slopes = [(moments(**values | {k: v + 1e-5}) - moments(**values | {k: v - 1e-5})) / 2e-5 for k, v in values.items()]
    surrogate, wrt = pdd.fit_pdd(identity, inputs, interactions=1, order=3), [f"x1.{name}" for name in values]
    exact = pdd.moments(surrogate, wrt=wrt)
    np.testing.assert_allclose(exact["value"], moments(**values), rtol=1e-11)
    np.testing.assert_allclose(exact["gradient"].T, slopes, rtol=1e-6, atol=1e-7)
    sampled = pdd.moments(identity, inputs=inputs, wrt=wrt, samples=50_000, seed=0)
    assert (abs(sampled["gradient"] - exact["gradient"]) < 5 * sampled["gradient_std_error"] + 1e-7).all()
    np.testing.assert_allclose(law.normal_score(law.quantile(np.array([-3.0, 0.5, 3]))), [-3, 0.5, 3], rtol=1e-8)


def test_a_truncated_discrete_law():
    inputs = pdd.Independent([pdd.Truncated(stats.poisson(2.0), lower=1)])
    found = pdd.moments(pdd.fit_pdd(identity, inputs, interactions=1, order=2), orders=1, wrt="x1.mu")
    kept = 1 - np.exp(-2)
    assert (found["value"].item(), found["gradient"].item()) == pytest.approx((2 / kept, (3 * kept - 2) / kept**2))


def test_each_new_law_is_plain_json():
    laws = [stats.poisson(2.0), pdd.Empirical([1, 1, 2]), TRUNCATED[3][0], pdd.Truncated(stats.geom(0.5), upper=3)]
    inputs = pdd.Independent(laws)
    assert pdd.inputs_from_dict(json.loads(json.dumps(inputs.to_dict()))) == inputs


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pdd.Empirical([]), "list of numbers"),
        (lambda: pdd.Empirical([1, np.nan]), "must be finite"),
        (lambda: pdd.Empirical([1, 2], weights=[1, -1]), "must not be negative"),
        (lambda: pdd.Truncated(pdd.Exponential(rate=1), upper=-1), "some probability"),
        (lambda: pdd.Truncated(pdd.Exponential(rate=1), lower=2, upper=1), "some probability"),
        (lambda: pdd.Truncated(stats.poisson(2), lower=0.2, upper=0.8), "some probability"),
        (lambda: pdd.Independent([stats.binom(3, 1.5)]), "impossible parameters"),
        (
            lambda: pdd.moments(identity, inputs=pdd.Independent([stats.binom(3, 0.5)]), wrt="x1.n"),
            "no derivative by n",
        ),
        (
            lambda: pdd.moments(identity, inputs=pdd.Independent([stats.poisson(3)]), wrt="x1.loc"),
            "no derivative by loc",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
