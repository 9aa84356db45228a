import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pdd_ref as pdd
from pdd_ref.polynomials.basis import Basis
from pdd_ref.polynomials.evaluate import Evaluator
from pdd_ref.polynomials.terms import Terms, count_products, subset_rank, subsets

LAWS = [
    pdd.Normal(mean=0.5, std=0.7),
    pdd.Lognormal(mean=1, cv=0.3),
    pdd.Uniform(lower=-1, upper=2),
    pdd.Exponential(rate=2),
    pdd.TruncatedNormal(mean=1, std=0.5, half_width=0.8),
]
MIXED = pdd.Independent(LAWS)
SEEDS = st.integers(0, 2**32)


def normals(count):
    return pdd.Independent([pdd.Normal(mean=0, std=1)] * count)


def random_polynomial(seed, interactions, order, outputs=2):
    rng = np.random.default_rng(seed)
    powers = np.zeros((8, len(LAWS)), dtype=int)
    for row in powers:
        row[rng.choice(len(LAWS), interactions, replace=False)] = rng.integers(0, order + 1, interactions)
    weights = rng.standard_normal((8, outputs))
    return lambda x: (x[:, None] ** powers).prod(axis=2) @ weights


@given(SEEDS, st.integers(1, 4), st.integers(1, 4), st.integers(0, 1), st.integers(1, 2), st.booleans())
def test_a_polynomial_within_the_truncation_is_reproduced(seed, interactions, order, more, points, off_center):
    model, x = random_polynomial(seed, interactions, order), MIXED.sample(50, seed=seed)
    settings = {"reduction": interactions + more, "points": order + points, "reference": x[0] if off_center else None}
    surrogate = pdd.fit_pdd(model, MIXED, interactions=interactions, order=order, **settings)
    np.testing.assert_allclose(surrogate(x), model(x), atol=1e-10 * np.abs(model(x)).max())


@given(SEEDS, st.integers(1, 3), st.sampled_from(["x1.std", "*.mean", "x2.cv", "x3.lower", "x4.rate", "x5.half_width"]))
def test_sensitivities_are_those_of_the_refitted_moments(seed, interactions, label):
    model, (parameter,) = random_polynomial(seed, interactions, 2), MIXED.parameters(label)

    def moments(inputs, **options):
        return pdd.moments(pdd.fit_pdd(model, inputs, interactions=interactions, order=2), **options)

    expected = (moments(MIXED.moved(parameter, 1e-5)) - moments(MIXED.moved(parameter, -1e-5)))["value"] / 2e-5
    found = moments(MIXED, wrt=[label])
    np.testing.assert_allclose(found["gradient"][:, 0], expected, rtol=1e-6, atol=1e-8 * float(found["value"].max()))


def test_coefficients_follow_the_papers_binomial_weights():
    def model(x):
        return np.exp(0.3 * x.sum(axis=1)) + np.sin(x[:, 0] * x[:, 1] * x[:, 2])

    size, reduction, reference = 4, 2, np.array([0.1, -0.2, 0.3, 0.0])
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    mean = slope = 0
    for i in range(reduction + 1):
        for v in itertools.combinations(range(size), reduction - i):
            for k in itertools.product(range(4), repeat=len(v)):
                x = reference.copy()
                x[list(v)] = nodes[list(k)]
                share = (-1) ** i * math.comb(size - reduction + i - 1, i) * np.prod((weights / weights.sum())[list(k)])
                mean += share * model(x[None])[0]
                slope += share * model(x[None])[0] * x[0] * (0 in v)
    surrogate = pdd.fit_pdd(model, normals(size), interactions=1, order=2, reduction=2, points=4, reference=reference)
    assert surrogate.coefficients[:2, 0] == pytest.approx([mean, slope], rel=1e-12)


@pytest.mark.parametrize(
    ("inputs", "interactions", "order", "count"),
    [
        (normals(15), 2, 4, 1741),
        (normals(100), 1, 3, 401),
        (normals(100), 2, 3, 79_601),
        (normals(3), 3, 3, 4**3),
        (MIXED, 1, 2, 1 + 3 * 2 + 2 * 3),
        (pdd.Independent([*LAWS[:2], pdd.Constant(value=3)]), 2, 2, 9),
    ],
)
def test_the_model_runs_once_at_each_distinct_point(inputs, interactions, order, count):
    seen = []
    surrogate = pdd.fit_pdd(lambda x: seen.append(x) or x[:, :2], inputs, interactions=interactions, order=order)
    assert surrogate.evaluations == sum(map(len, seen)) == len({row.tobytes() for x in seen for row in x}) == count
    assert len(seen) <= 4


def test_errors_decay_with_the_order_in_both_spaces():
    inputs = pdd.Independent([pdd.Lognormal(mean=1, cv=0.2), stats.gamma(20, scale=0.05)])
    exact = 1.04 ** (-1 / 8) * math.gamma(20.5) / math.gamma(20) * 0.05**0.5
    for space in ("physical", "normal"):
        fits = [
            pdd.fit_pdd(lambda x: np.sqrt(x.prod(1)), inputs, interactions=2, order=m, space=space) for m in (1, 3, 7)
        ]
        errors = [abs(fit.mean - exact) for fit in fits]
        assert errors[2] < errors[1] / 30 < errors[0] / 900
        slope = pdd.moments(fits[2], orders=[1], wrt=["x1.mean", "x2.scale"])["gradient"][0]
        np.testing.assert_allclose(slope, [exact / 2, exact * 10], rtol=1e-6)


def test_a_truncated_score_is_exact_once_it_reaches_twice_the_order():
    inputs = pdd.Independent([pdd.Weibull(scale=1, shape=2), pdd.Uniform(lower=0, upper=1)])
    surrogate = pdd.fit_pdd(lambda x: x.prod(axis=1) ** 2, inputs, interactions=2, order=2)
    exact, full, short = (
        pdd.moments(surrogate, wrt=["x1.shape", "x2.upper"], score_order=m)["gradient"] for m in (None, 4, 2)
    )
    np.testing.assert_allclose(full, exact, rtol=1e-11)
    np.testing.assert_allclose(short[0], exact[0], rtol=1e-11)
    assert (abs(short[1] / exact[1] - 1) > 1e-3).all()


@given(SEEDS, st.integers(1, 4), st.sampled_from([1, 3, 60]), st.sampled_from([0.05, 1.0]), st.sampled_from([None, 4]))
def test_the_fast_evaluation_is_the_sum_of_the_terms(seed, interactions, outputs, share, total):
    rng, terms = np.random.default_rng(seed), Terms.truncated([3, 2, 3, 0, 3], interactions, total)
    basis = Basis(MIXED, terms[np.append(True, rng.random(len(terms) - 1) < share)])
    coefficients, x = rng.standard_normal((len(basis), outputs)), MIXED.sample(rng.integers(0, 3000), seed=seed)
    columns = np.ones((len(x), len(basis)))
    for i, family in basis.families.items():
        columns *= family.values(family.coordinate(x[:, i]))[(basis.terms.degrees * (basis.terms.inputs == i)).sum(1)].T
    np.testing.assert_allclose(Evaluator(basis, coefficients)(x), columns @ coefficients, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(basis(x), columns, rtol=1e-9, atol=1e-9)


@given(st.lists(st.integers(0, 4), min_size=1, max_size=6), st.integers(1, 4), st.none() | st.integers(1, 6))
def test_terms_are_counted_and_closed(highest, interactions, total):
    terms = Terms.truncated(highest, interactions, total)
    box = list(itertools.product(*(range(h + 1) for h in highest)))
    expected = sum(np.count_nonzero(j) <= interactions and sum(j) <= (total or 99) for j in box)
    assert len(np.unique(terms.keys())) == len(terms) == count_products(highest, interactions, total) == expected
    last = terms[np.unique([0, len(terms) - 1])]
    assert len(last.closure()) == (last.degrees[-1] + 1).prod()
    chosen = subsets(len(highest), min(interactions, len(highest)))
    assert subset_rank(chosen, len(highest)).tolist() == list(range(len(chosen)))


def test_components_sum_to_the_surrogate():
    surrogate, x = pdd.fit_pdd(random_polynomial(1, 2, 2), MIXED, interactions=2, order=2), MIXED.sample(9, seed=0)
    np.testing.assert_allclose(surrogate.mean + sum(surrogate.components(x).values()), surrogate(x), atol=1e-12)


def test_neither_an_executor_nor_a_model_that_overwrites_its_argument_changes_the_fit():
    def overwriting(x):
        x *= x
        return x.sum(axis=1)

    plain = pdd.fit_pdd(lambda x: (x * x).sum(axis=1), MIXED, interactions=2, order=2)
    with ThreadPoolExecutor(2) as executor:
        other = pdd.fit_pdd(overwriting, MIXED, interactions=2, order=2, executor=executor)
    np.testing.assert_array_equal(other.coefficients, plain.coefficients)
    np.testing.assert_array_equal(other.origin.box, plain.origin.box)


def test_only_constants():
    surrogate = pdd.fit_pdd(lambda x: x[:, 0], pdd.Independent([pdd.Constant(value=3)]), interactions=1, order=2)
    assert (surrogate.mean, surrogate.variance, surrogate.evaluations, surrogate([[3.0]])) == (3, 0, 1, [3])


def never(x):
    raise AssertionError("the model must not run")


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (lambda x: np.where(x[:, 1] > 1, np.nan, 1), {}, r"(?s)nan.*x1=0, x2=1\.73"),
        (lambda x: np.where(x[:, 0] < -1, np.inf, 1), {}, r"(?s)inf.*x1=-1\.73"),
        (lambda x: x.T, {}, r"shape \(3, 19\) for 19 points"),
        (lambda x: 1.0, {}, r"shape \(\) for 19 points"),
        (lambda x: x[:, 0] * 1j, {}, "real numbers"),
        (lambda x: None, {}, "real numbers, not None"),
        (never, {"interactions": 4}, "interactions must be a whole number from 1 to 3, not 4"),
        (never, {"order": 2.5}, "order must be a whole number"),
        (never, {"reduction": 1}, "reduction must be a whole number from 2 to 3"),
        (never, {"points": 2}, "points must be a whole number from 3"),
        (never, {"space": "gaussian"}, "unknown space 'gaussian'"),
        (never, {"reference": {"x9": 1}}, "unknown input in reference 'x9'"),
        (never, {"reference": [0, 0]}, "one value for each of 3 inputs"),
        (never, {"exector": None}, "did you mean 'executor'"),
    ],
)
def test_bad_input_is_named(model, settings, message):
    with pytest.raises(ValueError, match=message):
        pdd.fit_pdd(model, normals(3), **{"interactions": 2, "order": 2} | settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interactions": 3, "order": 4}, "10,642,684,001 terms, past the limit of 5,000,000"),
        ({"interactions": 1, "order": 1, "reduction": 3}, "1,331,336,001 model evaluations, past the limit"),
    ],
)
def test_a_truncation_past_the_limit_is_refused_with_its_count(settings, message):
    with pytest.raises(ValueError, match=message):
        pdd.fit_pdd(never, normals(1000), **settings)
