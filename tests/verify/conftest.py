import pytest


@pytest.fixture
def no_provenance(monkeypatch):
    """Spares each of many small runs the timing of the machine and the listing of versions."""
    monkeypatch.setattr("pdd_verify.run.calibrate", list)
    monkeypatch.setattr("pdd_verify.run.provenance", dict)
