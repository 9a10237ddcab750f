import pytest


@pytest.fixture
def in_this_process(monkeypatch):
    """For SPSS, Stata and SAS: a process for each of a hundred files would take half a minute."""
    monkeypatch.setattr("icfnn.tables.formats.statistical.call_isolated", lambda call, _: call())
