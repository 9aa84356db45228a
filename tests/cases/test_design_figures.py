"""The design cases: their optima against figures computed apart from the catalog, and their assessments by sampling."""

import numpy as np
import pytest
from scipy.optimize import minimize

import pdd_cases

NAMES = ["robust_shift", "robust_scale", "truss_36", "plate_girder"]


def optimum(case):
    return {p: case.quantities[f"optimum[{p}]"].value for p in case.design.parameters}


def published(case):
    return {p: case.quantities[f"optimum[{p}]"].published for p in case.design.parameters}


@pytest.mark.parametrize(
    ("name", "design", "std"),
    [("robust_shift", (3.069945, 5.388039), 1.901394), ("robust_scale", (3.137575, 5.441214), 7.899507)],
)
def test_the_robust_optima(name, design, std):
    case = pdd_cases.get(name)
    assert list(optimum(case).values()) == pytest.approx(design, abs=5e-7)
    assert case.quantities["objective"].value * case.design.objective["std_scale"] == pytest.approx(std, abs=5e-7)


def test_the_published_optimum_under_scaling_is_feasible_and_nine_percent_worse():
    case = pdd_cases.get("robust_scale")
    found = case.design.assess(published(case))
    assert found.objective.value / case.quantities["objective"].value == pytest.approx(1.089, abs=1e-3)
    assert found.objective.value == pytest.approx(case.quantities["objective"].published, rel=1e-3)
    assert abs(found.violations[0].value) < 1e-4
    slope = case.quantities["y0:d(variance)/d(x1.mean)"].value / (2 * case.design.objective["std_scale"])
    assert slope == pytest.approx(26_908, abs=0.5)


def test_the_truss_and_its_optimum():
    case = pdd_cases.get("truss_36")
    assert 5 - case.model(case.inputs.mean[None])[0, -1] == pytest.approx(2.2225, abs=5e-5)
    assert list(optimum(case).values()) == pytest.approx(
        [21.911, 13.396, 3.319, 1, 29.332, 1, 6.091, 1, 1, 3.554], 2e-4
    )
    assert case.quantities["objective"].value == pytest.approx(0.225096, rel=1e-4)
    assert max(violation.value for violation in case.design.assess(optimum(case)).violations[:-1]) < -0.2


def test_each_published_truss_has_its_published_objective_and_just_meets_the_deflection():
    case = pdd_cases.get("truss_36")
    for figures in filter(None, (suggestion.published for suggestion in case.suggestions)):
        found = case.design.assess({p: figures[f"optimum[{p}]"] for p in case.design.parameters})
        assert found.objective.value == pytest.approx(figures["objective"], abs=5e-5)
        assert abs(found.violations[-1].value) < 1e-4


@pytest.mark.parametrize("name", NAMES)
def test_the_optimum_is_assessed_as_feasible_and_as_good_as_stated(name):
    case = pdd_cases.get(name)
    found = case.design.assess(optimum(case))
    assert found.objective.value == pytest.approx(case.quantities["objective"].value, rel=1e-9)
    assert max(violation.value for violation in found.violations) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("name", ["robust_shift", "robust_scale", "plate_girder"])
def test_no_start_leads_an_optimizer_to_a_better_design(name):
    case = pdd_cases.get(name)
    bounds, best = np.array(list(case.design.parameters.values()), float), case.quantities["objective"].value

    def assess(u):
        return case.design.assess(
            dict(zip(case.design.parameters, bounds[:, 0] + u * np.ptp(bounds, axis=1), strict=True))
        )

    def slack(u):
        return [-np.log(max(1 + v.value, 1e-300)) if name == "plate_girder" else -v.value for v in assess(u).violations]

    results = [
        minimize(
            lambda u: np.log(assess(u).objective.value / best),
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(bounds),
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-10},
        )
        for start in np.random.default_rng(0).uniform(0.1, 0.7, (6, len(bounds)))
    ]
    assert min(result.fun for result in results if min(slack(result.x)) > -1e-7) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_sampling_the_model_confirms_the_violations_of_an_infeasible_design(name):
    case = pdd_cases.get(name)
    design = {p: max(0.93 * value, case.design.parameters[p][0]) for p, value in optimum(case).items()}
    y = case.model(case.inputs.at(design).sample(2**15, seed=0)).reshape(32, 2**10, -1)
    violations = case.design.assess(design).violations
    assert max(violation.value for violation in violations) > 0.05
    for constraint, violation in zip(case.design.constraints, violations, strict=True):
        own = y[:, :, constraint["output"]]
        if constraint["kind"] == "probability":
            batches = (own < 0).mean(axis=1) / constraint["at_most"] - 1
        else:
            limit = 6.45 if name != "truss_36" else 5 if constraint["output"] == 37 else 15_000
            batches = (constraint["sigmas"] * own.std(axis=1, ddof=1) - own.mean(axis=1)) / limit
        assert abs(batches.mean() - violation.value) <= 5 * np.hypot(batches.std() / 31**0.5, violation.uncertainty)
