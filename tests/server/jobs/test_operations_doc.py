import re

from icfnn_server.settings import Settings
from tests.server.faults.manual import MANUAL


def default_of(field):
    """As a user would write it. Nothing, where there is none or it depends on the machine."""
    if field.default_factory or field.default in (None, ()):
        return ""
    return f"`{str(field.default).lower() if field.annotation is bool else field.default}`"


def test_every_setting_is_listed_with_its_default():
    listed = dict(re.findall(r"^\| `ICFNN_(\w+)` \| (.*?) ?\|", MANUAL, re.MULTILINE))
    wanted = [
        f"| `ICFNN_{name.upper()}` | {default_of(field)} | {field.description} |"
        for name, field in Settings.model_fields.items()
        if listed.get(name.upper()) != default_of(field)
    ]
    assert not wanted, "docs/operations.md needs these rows:\n" + "\n".join(wanted)


def test_no_setting_is_mentioned_that_does_not_exist():
    mentioned = {name.lower() for name in re.findall(r"ICFNN_(?!TEST_)([A-Z_]+)", MANUAL)}
    assert mentioned <= set(Settings.model_fields)
