import re

import pytest

from icfnn.export.sql.writer import MOST_COLUMNS
from icfnn.fitting.checks import MAX_RULES_OF_CLASSES, MAX_SYSTEM_SIZE
from icfnn.forecasting.options import MAX_HORIZON, MAX_HORIZONS, MAX_LAGS
from icfnn.limits import MIB
from icfnn.options import MAX_ENSEMBLE, MAX_RULES
from icfnn_server.access.guard import OPEN_BODY_BYTES
from icfnn_server.models.schemas import LONGEST_DESCRIPTION
from icfnn_server.settings import Settings
from icfnn_server.web.bodies import FORM_CHARACTERS
from icfnn_server.web.guard import FIELDS_BYTES
from icfnn_server.web.paging import Paging
from tests.server.faults.manual import LIMITS, MANUAL

PAGES = MANUAL + LIMITS
# A limit's row starts with its name in Python.
ROWS = re.findall(r"^(?:\| `max_\w+` )?\| `ICFNN_(\w+)` \| (.*?) ?\|", PAGES, re.MULTILINE)


def default_of(field):
    """As a user would write it. Nothing, where there is none or it depends on the machine."""
    if field.default_factory or field.default in (None, ()):
        return ""
    return f"`{str(field.default).lower() if field.annotation is bool else field.default}`"


def test_every_setting_is_listed_with_its_default():
    listed = dict(ROWS)
    wanted = [
        f"| `ICFNN_{name.upper()}` | {default_of(field)} | {field.description} |"
        for name, field in Settings.model_fields.items()
        if listed.get(name.upper()) != default_of(field)
    ]
    assert not wanted, "docs/operations.md or limits.md needs these rows:\n" + "\n".join(wanted)


def test_no_setting_is_listed_twice():
    assert len(ROWS) == len(dict(ROWS))


def test_no_setting_is_mentioned_that_does_not_exist():
    mentioned = {name.lower() for name in re.findall(r"ICFNN_(?!TEST_)([A-Z_]+)", PAGES)}
    assert mentioned <= set(Settings.model_fields)


@pytest.mark.parametrize(
    "cells",
    [
        f"`PUT /stocks/{{symbol}}` | {FIELDS_BYTES // MIB} MiB (413)",
        f"form | {FORM_CHARACTERS:,} characters (413)",
        f"keys are set | {OPEN_BODY_BYTES // 1024} KiB (413)",
        f"(`?limit=`) | {Paging.model_json_schema()['properties']['limit']['maximum']:,} items",
        f"`description` | {LONGEST_DESCRIPTION:,} characters",
        f"`n_rules` | {MAX_RULES}",
        f"`ensemble` | {MAX_ENSEMBLE}",
        f"classes | {MAX_RULES_OF_CLASSES}",
        f"`sparse` | {MAX_SYSTEM_SIZE:,}",
        f"SQL export | {MOST_COLUMNS:,} columns",
        f"`lags` | {MAX_LAGS}",
        f"`horizons` | {MAX_HORIZONS} horizons, each of up to {MAX_HORIZON} trading days",
    ],
)
def test_fixed_limits_are_those_of_the_code(cells):
    assert f" {cells} |" in LIMITS
