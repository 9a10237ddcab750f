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


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ICFNN_API_KEYS", "hunter2 hunter3"),
        ("ICFNN_API_KEYS", " , "),
        ("ICFNN_ALLOWED_HOSTS", "https://hunter2.example"),
        ("ICFNN_ALLOWED_HOSTS", "hunter2.example:8000"),
    ],
)
def test_a_malformed_list_is_refused_without_being_shown(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(SetupError, match=name) as refusal:
        load_settings()
    assert "hunter" not in str(refusal.value)


def test_secrets_are_known_and_not_shown():
    url = "postgresql://me:p%40ss@127.0.0.1/db?sslpassword=phrase"
    settings = Settings(database_url=url, api_keys="k1,k2", predict_keys="k3", tiingo_key="k4")
    assert settings.secrets == {"p%40ss", "p@ss", "phrase", "k1", "k2", "k3", "k4"}
    assert [secret for secret in settings.secrets if secret in repr(settings)] == []
