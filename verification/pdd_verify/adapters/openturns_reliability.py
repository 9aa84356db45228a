"""OpenTURNS's laws, and its probabilities: FORM, SORM, and crude, importance and subset sampling."""

from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from pdd_cases import Law, QuantityName
from pdd_verify.adapters import peer

MOST_FOR_SORM = 30  # inputs; the Hessian takes 2 N^2 runs


def marginal(law: Law) -> ot.Distribution:
    """The same law in OpenTURNS's own parameters."""
    match law.name:
        case "normal":
            return ot.Normal(law["mean"], law["std"])
        case "lognormal":
            return ot.LogNormalMuSigma(law["mean"], law["std"], 0.0).getDistribution()
        case "uniform":
            return ot.Uniform(law["lower"], law["upper"])
        case "exponential":
            return ot.Exponential(law["rate"])
        case "weibull":
            return ot.WeibullMin(law["scale"], law["shape"])
        case "truncated_normal":
            mean, reach = law["mean"], law["half_width"]
            return ot.TruncatedNormal(mean, law["std"], mean - reach, mean + reach)
    return ot.Distribution(ot.SciPyDistribution(law.frozen()))


def joint_law(sheet: peer.Sheet) -> ot.Distribution:
    """The law of the random inputs. Every joint law of the catalog has a normal copula."""
    marginals = [marginal(law) for law in sheet.laws.values()]
    if not sheet.dependent:
        return ot.JointDistribution(marginals)
    symmetric = (sheet.correlation + sheet.correlation.T) / 2
    np.fill_diagonal(symmetric, 1.0)
    return ot.JointDistribution(marginals, ot.NormalCopula(ot.CorrelationMatrix(symmetric)))


def reliability(sheet: peer.Sheet, law: ot.Distribution) -> None:
    """Answer every probability. FORM and SORM carry no error bar, so they are reported and not graded."""
    events, unsettled = sheet.wanted(*peer.PROBABILITIES), []
    vector = ot.RandomVector(law)  # the events of a system must share one
    with sheet.method("crude_monte_carlo", events):
        unsettled = peer.sample_statistics(sheet, events, lambda: sheet.run(law.getSample(1024)))
    for q in events:
        if q.output is None and sheet.problem.system:
            with sheet.method("form", [q]):
                parts = [_event(sheet, vector, replace(q, output=output)) for output in sheet.problem.outputs or ()]
                union = ot.UnionEvent if sheet.problem.system == "series" else ot.IntersectionEvent
                sheet.add(q, _search(ot.SystemFORM, union(parts), law).getEventProbability(), reported=True)
        else:
            _component(sheet, vector, q, graded=q in unsettled)
        if q in unsettled:
            with sheet.method("subset_sampling", [q]):
                algorithm = ot.SubsetSampling(_event(sheet, vector, q))
                algorithm.setBlockSize(1000)
                algorithm.setMaximumOuterSampling(max(2, min(50, 500 // len(sheet.laws))))
                algorithm.run()
                # Its variance leaves out the correlation between levels, and is known to be too small.
                _add_simulation(sheet, q, algorithm.getResult(), reported=True)


def _component(sheet: peer.Sheet, vector: ot.RandomVector, q: QuantityName, *, graded: bool) -> None:
    """Sampling about one design point misses any other, so it is graded only where crude sampling falls short."""
    form, law = None, vector.getDistribution()
    with sheet.method("form", [q]), sheet.problem.measure("form+importance_sampling"):
        form = _search(ot.FORM, _event(sheet, vector, q), law)
        sheet.add(q, form.getEventProbability(), reported=True)
    if form is None:
        return
    if derivatives := [d for d in sheet.asked if d.parameter and replace(d, parameter=None) == q]:
        with sheet.method("form", derivatives):
            _add_sensitivities(sheet, form, derivatives)
    with sheet.method("form+importance_sampling", [q]):
        algorithm = ot.PostAnalyticalImportanceSampling(form)
        algorithm.setBlockSize(500)
        algorithm.setMaximumOuterSampling(100)
        algorithm.setMaximumCoefficientOfVariation(sheet.problem.relative_tolerances.get(str(q), 0.05) / 2.4)
        algorithm.run()
        _add_simulation(sheet, q, algorithm.getResult(), reported=not graded)
    if len(sheet.laws) <= MOST_FOR_SORM:
        with sheet.method("sorm", [q]):
            sheet.add(
                q, _search(ot.SORM, _event(sheet, vector, q), law).getEventProbabilityHohenbichler(), reported=True
            )


def _event(sheet: peer.Sheet, vector: ot.RandomVector, q: QuantityName) -> ot.ThresholdEvent:
    """The solvers' tolerances and steps are absolute, so the margin is scaled to one, and the steps to each input."""

    def margin(x: Any) -> np.ndarray:
        return sheet.response(sheet.run(x), q)[:, None] - q.threshold

    law = vector.getDistribution()
    scale, spread = abs(margin([law.getMean()]).item()) or 1.0, law.getStandardDeviation()
    function = ot.PythonFunction(law.getDimension(), 1, func_sample=lambda x: margin(x) / scale)
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(spread * 1e-6, function.getEvaluation()))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(spread * 1e-3, function.getEvaluation()))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, vector), ot.Less(), 0.0)


def _search(method: Any, event: ot.RandomVector, law: ot.Distribution) -> Any:
    """Find the design point by Abdo and Rackwitz's gradient method, or failing that by Cobyla."""

    def run(solver: Any) -> Any:
        solver.setStartingPoint(law.getMean())
        solver.setMaximumCallsNumber(5000)
        algorithm = method(solver, event)
        algorithm.run()
        return algorithm.getResult()

    try:
        return run(ot.AbdoRackwitz())
    except (RuntimeError, TypeError):  # what OpenTURNS's own exceptions arrive as
        return run(ot.Cobyla())


def _add_sensitivities(sheet: peer.Sheet, form: ot.FORMResult, derivatives: list[QuantityName]) -> None:
    """FORM differentiates by OpenTURNS's parameters; the chain rule leads to the declared ones."""
    inputs = sheet.problem.inputs
    if inputs.kind == "multivariate_lognormal":  # its copula moves with the marginals
        return
    native = dict(zip(sheet.laws, form.getEventProbabilitySensitivity(), strict=False))
    for q in derivatives:
        names, key = inputs.declaring(q.parameter)
        if all(name in native for name in names):
            sheet.add(q, sum(np.dot(native[name], _slope(sheet.laws[name], key)) for name in names), reported=True)


def _slope(law: Law, key: str) -> np.ndarray:
    step = 1e-5 * law.unit(key)
    up, down = (np.asarray(marginal(law.at(**{key: law[key] + change})).getParameter()) for change in (step, -step))
    return (up - down) / (2 * step)


def _add_simulation(sheet: peer.Sheet, q: QuantityName, result: Any, *, reported: bool) -> None:
    if not result.getProbabilityEstimate() > 0:
        raise ValueError("no sample fell in the event")
    sheet.add(q, result.getProbabilityEstimate(), result.getStandardDeviation(), reported=reported)
