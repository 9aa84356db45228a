"""The pytest options of `pdd_verify.catalog_tests`. Every pytest run loads this module, so it imports nothing."""

from typing import Any


def pytest_addoption(parser: Any) -> None:
    """Add ``--pdd-seed``, ``--pdd-strict`` and ``--pdd-thorough``."""
    group = parser.getgroup("pdd-ref", "tests made by pdd_verify.catalog_tests")
    group.addoption("--pdd-seed", type=int, metavar="N", help="the seed, in place of the one in the test file")
    group.addoption("--pdd-strict", action="store_true", help="inconclusive and unsupported fail, and are not skipped")
    group.addoption("--pdd-thorough", action="store_true", help="also run the slow cases and methods")


def pytest_configure(config: Any) -> None:
    """Register the marker, for ``-m pdd`` and ``-m "not pdd"``."""
    config.addinivalue_line("markers", "pdd: a test made by pdd_verify.catalog_tests")


def pytest_generate_tests(metafunc: Any) -> None:
    """Give a catalog test its parameters, now that the options are known."""
    if parameters := getattr(metafunc.function, "pdd_parameters", None):
        metafunc.parametrize(("case", "quantity"), parameters(metafunc.config))
