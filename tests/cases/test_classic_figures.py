"""The classics, against figures that were computed apart from the catalog."""

import math

import pytest

import pdd_cases


def value(case, quantity):
    return pdd_cases.get(case).quantities[quantity].value


def test_ishigami_has_its_textbook_variances():
    first, second, joint = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    variance = first + second + joint
    expected = {
        "mean": 3.5,
        "variance": variance,
        "sobol_first[x1]": first / variance,
        "sobol_first[x3]": 0,
        "sobol_second[x1,x3]": joint / variance,
        "sobol_total[x1]": (first + joint) / variance,
        "sobol_total[x2]": second / variance,
    }
    assert {name: value("ishigami", name) for name in expected} == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("case", "quantity", "expected"),
    [
        ("sobol_g", "sobol_first[x1]", 0.7162),
        ("sobol_g", "sobol_first[x2]", 0.1790),
        ("sobol_g", "sobol_total[x1]", 0.7871),
        ("four_branch", "failure_probability", 4.457e-3),
    ],
)
def test_a_classic_has_its_usual_figures(case, quantity, expected):
    assert value(case, quantity) == pytest.approx(expected, rel=3e-4)


def test_the_cuts_of_borehole_converge_to_its_tensor_quadrature():
    case = pdd_cases.get("borehole")
    errors = [abs(m.answers["variance"].value / value("borehole", "variance") - 1) for m in case.methods.values()]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]


def test_the_parallel_system_tells_the_usual_mistakes_from_the_truth():
    case = pdd_cases.get("parallel_ties")
    y = case.model(case.inputs.sample(10**4, seed=0))
    assert (y.min(axis=1) < 0).mean() > 3 * value("parallel_ties", "failure_probability")
    assert value("parallel_ties", "main_margin:d(variance)/d(main.mean)") == pytest.approx(2 * 0.2**2 * 100)
    for parameter in ("spare.mean", "spare.half_width", "load.lower", "load.upper"):
        q = case.quantities[f"d(failure_probability)/d({parameter})"]
        assert case.inputs.moves_support(parameter) and abs(q.value) > 10 * q.tolerance
