import pytest

from icfnn.limits import Limits
from icfnn_server.settings import Settings, load_settings
from icfnn_server.setup_error import SetupError


def test_every_setting_has_help_text():
    assert [name for name, field in Settings.model_fields.items() if not field.description] == []


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("ICFNN_MAX_ROWS", "7")
    assert load_settings().limits == Limits(max_rows=7)


def test_a_bad_value_names_its_variable(monkeypatch):
    monkeypatch.setenv("ICFNN_JOB_WORKERS", "many")
    with pytest.raises(SetupError, match=r"ICFNN_JOB_WORKERS: .*integer"):
        load_settings()
