"""How the reference's time and memory grow. The dashboard draws a curve for each benchmark, over its parameter."""

import numpy as np

from .common import Suite, optional, skip_unless

pdd = optional("pdd_ref")


class _Study(Suite):
    """A smooth model of lognormal inputs, fitted once so that each job can be measured alone."""

    def prepare(self, *, inputs=10, interactions=2, order=3, outputs=1, samples=50_000):
        for name in ("fit_pdd", "moments", "failure_probability"):
            skip_unless(hasattr(pdd, name), name)
        weights = np.random.default_rng(0).uniform(0.5, 1.5, (inputs, outputs))
        weights /= weights.sum(axis=0)
        self.model = lambda x: np.exp(1 + 0.2 / np.sqrt(inputs)) - np.exp(x @ weights)
        self.laws = [pdd.Lognormal(mean=1.0, std=0.1 + 0.01 * i / inputs) for i in range(inputs)]
        self.truncation, self.samples = {"interactions": interactions, "order": order}, samples
        self.surrogate = self.fit()

    def fit(self):
        return pdd.fit_pdd(self.model, pdd.Independent(self.laws), **self.truncation)

    def probability(self):
        return pdd.failure_probability(self.surrogate, wrt=["*.mean", "*.std"], samples=self.samples, seed=0)


class _Jobs(_Study):
    def time_fit(self, _):
        self.fit()

    def time_moments(self, _):
        pdd.moments(self.surrogate, wrt=["*.mean", "*.std"])

    def time_probability(self, _):
        self.probability()

    def peakmem_fit_and_probability(self, _):
        self.probability()


class Inputs(_Jobs):
    param_names, params = ("inputs",), ([10, 30, 100, 300, 1000],)

    def setup(self, inputs):
        self.prepare(inputs=inputs, interactions=1)


class Order(_Jobs):
    param_names, params = ("order",), ([1, 2, 4, 6, 8],)

    def setup(self, order):
        self.prepare(order=order)


class Outputs(_Jobs):
    param_names, params = ("outputs",), ([1, 3, 10, 30, 100],)

    def setup(self, outputs):
        self.prepare(outputs=outputs)


class Samples(_Study):
    param_names, params = ("samples",), ([10**4, 10**5, 10**6, 10**7],)

    def setup(self, samples):
        self.prepare(samples=samples)

    def time_probability(self, _):
        self.probability()

    def peakmem_probability(self, _):
        self.probability()
