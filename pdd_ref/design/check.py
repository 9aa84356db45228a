"""The worth of a design by plain sampling of the real model."""

from typing import Unpack

import numpy as np
import xarray as xr
from scipy.stats import beta

from pdd_ref.analyses.event import Event
from pdd_ref.analyses.sampling import Sampler, grouped
from pdd_ref.analyses.subject import Subject
from pdd_ref.checks import Array, integer
from pdd_ref.design.study import Study
from pdd_ref.runs.runner import RunOptions


def sample_design(
    study: Study, design: dict[str, float], samples: int, seed: int | None, **running: Unpack[RunOptions]
) -> xr.Dataset:
    """The objective and every constraint from one sample, with the variables that `DesignResult.check` lists."""
    problem, n = study.problem, integer("samples", samples, least=10)
    subject = Subject(problem.model, problem.inputs.replace(design), None, **running)
    sampler = Sampler(subject, n, seed)
    level: list[Array] = []  # the first block's mean, taken out so that an offset costs nothing

    def work(u: Array) -> list[Array]:
        y = subject(subject.inputs.from_normal(u))
        level.append(level[0] if level else y.mean(axis=0))
        fails = np.zeros((len(y), len(study.columns)))
        for k, tail in study.tails.items():
            event = Event(np.zeros((1, 1)), strict=True, system=tail.system)
            fails[:, k] = event.occurs(y[:, study.columns[k]]).ravel()
        return [grouped(y - level[0]), grouped((y - level[0]) ** 2), grouped(fails)]

    def finish(first: Array, second: Array, values: Array) -> list[Array]:
        moments = np.stack([level[0] + first, np.sqrt(np.maximum(second - first**2, 0) * n / (n - 1))], axis=1)
        for k, columns in enumerate(study.columns):
            if not columns:
                values[:, k] = problem._plain(k, dict(design))
            elif k not in study.tails:
                values[:, k] = [study.of_moments(k, pair)[0] for pair in moments[..., columns[0]]]
        return [values]

    (values,), (errors,) = sampler.estimate(work, finish)
    limits, bounds = np.zeros(len(values)), np.full(len(values), np.nan)
    violated = values < -3 * errors - np.append(0, study.history[-1][0].slack)
    for k, tail in study.tails.items():
        hits, limits[k] = round(values[k] * n), tail.level
        errors[k] = max(errors[k], 1 / n)  # a sample without a failure does not prove 0 ± 0
        bounds[k] = beta.ppf(0.95, hits + 1, n - hits) if hits < n else 1.0
        violated[k] = hits > 0 and beta.ppf(0.00135, hits, n - hits + 1) > tail.level
    columns = {"value": values, "std_error": errors, "limit": limits, "upper_bound": bounds, "violated": violated}
    return xr.Dataset(
        {"objective": values[0], "objective_std_error": errors[0]}
        | {name: ("constraint", column[1:]) for name, column in columns.items()},
        {"constraint": np.arange(len(values) - 1)},
        attrs=sampler.attrs | {"evaluations": subject.runner.evaluations},
    )
