import time

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def ratio(benchmark, capsys):
    """ratio(ours, baseline): our best time over the baseline's, timed in turns so that both meet the same load."""

    def measure(ours, baseline, *, rounds=15, label=""):
        others = []

        def time_baseline():
            start = time.perf_counter()
            baseline()
            others.append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=time_baseline, rounds=rounds, warmup_rounds=1)
        best = benchmark.stats["min"]
        benchmark.extra_info.update(baseline_seconds=min(others), ratio=best / min(others))
        with capsys.disabled():
            print(
                f"\n{benchmark.name} {label}: {best:.4g} s against {min(others):.4g} s, ratio {best / min(others):.3g}"
            )
        return best / min(others)

    return measure
