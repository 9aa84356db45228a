"""Manufactured problems: their answers by other routes, their structure, and the settings that they suggest."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdd_cases
import pdd_ref as pdd
from pdd_cases import manufactured, parse_method, parse_quantity
from pdd_cases.generator.factors import LAWS, SMOOTHNESS
from pdd_cases.tools.confirm import monte_carlo
from pdd_cases.tools.symbolic import polynomial_moments


def by_the_reference(case, method):
    """Every quantity, from the PDD that `method` names."""
    fit = pdd.fit_pdd(case.model, pdd.inputs_from_dict(case.inputs.to_dict()), **parse_method(method).settings)
    wrt = sorted({parse_quantity(name).parameter for name in case.quantities} - {None})
    first, second = pdd.moments(fit, orders=(1, 2), wrt=wrt)["gradient"].values
    indices = pdd.sobol_indices(fit)
    found = {"mean": fit.mean, "variance": fit.variance, "moment[2]": fit.variance + fit.mean**2}
    for parameter, of_mean, of_square in zip(wrt, first, second, strict=True):
        found[f"d(mean)/d({parameter})"] = of_mean
        found[f"d(variance)/d({parameter})"] = of_square - 2 * fit.mean * of_mean
    for kind in ("first", "total"):
        found |= {f"sobol_{kind}[{n}]": s for n, s in zip(case.inputs.names, indices[kind].values, strict=True)}
    return found


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**64), interactions=st.integers(1, 4), spare=st.integers(0, 2), inert=st.integers(1, 2))
def test_an_exact_fit_of_a_polynomial_problem_gives_every_answer_to_rounding(seed, interactions, spare, inert):
    active = interactions + spare
    case = manufactured(seed, inputs=active + inert, active=active, interactions=interactions, smoothness="polynomial")
    (method,) = case.methods.values()
    found = by_the_reference(case, method.name)
    assert set(found) == set(method.answers) == set(case.quantities)
    for name, q in case.quantities.items():
        assert found[name] == pytest.approx(q.value, abs=method.tolerance * q.scale), name


@pytest.mark.parametrize("laws", LAWS)
def test_sympy_gives_the_same_moments_and_sensitivities(laws):
    case = manufactured(3, inputs=2, smoothness="polynomial", laws=laws)
    asked = ["mean", "variance", *(name for name in case.quantities if name.startswith("d(variance)/d(x1."))]
    for name, value in polynomial_moments(case, asked).items():
        assert float(value) == pytest.approx(case.quantities[name].value, abs=1e-9 * case.quantities[name].scale), name


@pytest.mark.parametrize("smoothness", SMOOTHNESS)
def test_monte_carlo_on_the_model_confirms_the_answers(smoothness):
    case = manufactured(4, inputs=4, interactions=3, smoothness=smoothness, laws="normal+lognormal+weibull")
    for name, estimate in monte_carlo(case, samples=2**17, seed=0).items():
        q = case.quantities[name]
        assert abs(estimate.value - q.value) <= 5 * estimate.uncertainty + 1e-6 * q.scale, name


@pytest.mark.parametrize("smoothness", SMOOTHNESS)
@pytest.mark.parametrize("laws", [*LAWS[:-1], pytest.param(LAWS[-1], marks=pytest.mark.nightly)])
def test_a_sensitivity_is_the_slope_of_an_adaptive_quadrature(smoothness, laws):
    from scipy.integrate import quad_vec

    case = manufactured(5, inputs=2, active=1, smoothness=smoothness, laws=laws)
    ((i, factor),) = next(iter(case.model.terms.values())).factors.items()
    name = case.inputs.names[i]

    def moments(inputs):
        law = inputs.laws[name]

        def powers(z):
            y = case.model(law.from_normal(np.full((1, 2), z)))[0] - case.quantities["mean"].value
            return np.array([y, y * y]) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        return quad_vec(powers, -9, 9, points=[float(law.to_normal(factor.centre))], epsrel=1e-8)[0]

    parameter = f"{name}.{list(factor.law.parameters)[-1]}"
    step = 1e-4 * case.inputs.unit(parameter)
    slopes = (moments(case.inputs.moved(parameter, step)) - moments(case.inputs.moved(parameter, -step))) / (2 * step)
    for statistic, slope in zip(("mean", "variance"), slopes, strict=True):
        q = case.quantities[f"d({statistic})/d({parameter})"]
        assert slope == pytest.approx(q.value, abs=1e-5 * q.scale)


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 100), marks=pytest.mark.nightly)])
@pytest.mark.parametrize("smoothness", ["analytic", "kinked"])
def test_the_suggested_pdd_is_within_tolerance(smoothness, seeds):
    for seed in seeds:
        case = manufactured(seed, inputs=2 + seed % 7, smoothness=smoothness)
        suggestion = case.suggestions[0]
        found = by_the_reference(case, suggestion.name)
        for name in suggestion.quantities:
            q = case.quantities[name]
            assert abs(found[name] - q.value) <= q.tolerance, (case.name, name)


def test_of_a_thousand_inputs_only_the_active_ones_matter():
    case = manufactured(1, inputs=1000, active=20, interactions=3)
    matters = np.array([case.quantities[f"sobol_total[{name}]"].value > 0 for name in case.inputs.names])
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 5, 1000))
    assert matters.sum() == 20 and not matters[:20].all()
    assert np.array_equal(case.model(np.where(matters, a, b)), case.model(a))
    assert max(map(len, case.model.terms)) == 3
    assert [parse_method(s.name).fit for s in case.suggestions] == ["adaptive"]


def test_the_name_gives_the_same_problem_back_and_a_seed_keeps_its_problem():
    case = manufactured(7, inputs=4, laws=["uniform", "normal"], smoothness="kinked")
    assert case.name == "manufactured(seed=7,inputs=4,active=4,interactions=2,smoothness=kinked,laws=normal+uniform)"
    assert {law.name for law in case.inputs.laws.values()} == {"normal", "uniform"}
    assert pdd_cases.get(case.name).quantities == case.quantities == pickle.loads(pickle.dumps(case)).quantities
    assert manufactured(8, inputs=4).quantities["mean"].value != manufactured(7, inputs=4).quantities["mean"].value
    assert case.model(np.ones((1, 4)))[0] == pytest.approx(-0.03138588024998734, rel=1e-12)


@pytest.mark.parametrize("smoothness", SMOOTHNESS)
def test_the_statement_holds_the_function_in_full(smoothness):
    case = manufactured(2, inputs=6, interactions=3, smoothness=smoothness)
    x = case.inputs.sample(20, seed=0)
    variables = dict(zip(case.inputs.names, x.T, strict=True)) | {"sin": np.sin}
    assert eval(" ".join(case.statement.splitlines()[1:]), variables) == pytest.approx(case.model(x), rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": 1}, "inputs=1 must be a whole number from 2 to 1000"),
        ({"inputs": 10**9}, "inputs=1000000000"),
        ({"inputs": 2.5}, "inputs=2.5"),
        ({"inputs": 5, "active": 6}, "active=6 must be a whole number from 1 to 5"),
        ({"active": 2, "interactions": 3}, "interactions=3 must be a whole number from 1 to 2"),
        ({"interactions": True}, "interactions=True"),
        ({"seed": -1}, "seed=-1"),
        ({"smoothness": "kinky"}, "smoothness='kinky'.*did you mean 'kinked'"),
        ({"laws": "normal+gauss"}, "laws='gauss'"),
        ({"laws": []}, r"laws=\[\]"),
        ({"laws": 3}, "laws=3"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        manufactured(**arguments)
