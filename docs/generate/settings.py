"""The settings, and the limits that no setting changes."""

from docs.generate.markdown import table, value
from icfnn.export.sql.writer import MOST_COLUMNS
from icfnn.fitting.checks import MAX_RULES_OF_CLASSES, MAX_SYSTEM_SIZE
from icfnn.forecasting.options import MAX_HORIZON, MAX_HORIZONS, MAX_LAGS
from icfnn.limits import MIB
from icfnn_server.access.guard import OPEN_BODY_BYTES
from icfnn_server.answers.ids import LONGEST_ID
from icfnn_server.answers.track_record import MOST_PERIODS
from icfnn_server.models.schemas import LONGEST_DESCRIPTION
from icfnn_server.settings import Settings
from icfnn_server.web.bodies import FORM_CHARACTERS
from icfnn_server.web.guard import FIELDS_BYTES
from icfnn_server.web.paging import Paging


def variables() -> str:
    """From the fields of `Settings`."""
    rows = (
        (f"`ICFNN_{name.upper()}`", value(None if f.default_factory else f.default), f.description)
        for name, f in sorted(Settings.model_fields.items())
    )
    return table(("Variable", "Default", "Meaning"), rows)


def fixed_limits() -> str:
    """From the constants that enforce them."""
    page = Paging.model_json_schema()["properties"]["limit"]["maximum"]
    rows = {
        "The body of a route that takes no table or model": f"{FIELDS_BYTES // MIB} MiB",
        "A body without a key, when keys are set": f"{OPEN_BODY_BYTES // 1024} KiB",
        "All the text fields of a form": f"{FORM_CHARACTERS:,} characters",
        "A page of a list": f"{page:,} items",
        "A version's `description`": f"{LONGEST_DESCRIPTION:,} characters",
        "The id of a logged prediction": f"{LONGEST_ID} characters",
        "The periods of a track record": f"{MOST_PERIODS:,}",
        "Rules × classes, with three or more classes": f"{MAX_RULES_OF_CLASSES}",
        "Rules × inputs, with any method but `sparse`": f"{MAX_SYSTEM_SIZE:,}",
        "One step of a model's SQL export": f"{MOST_COLUMNS:,} columns",
        "A stock's `lags`": f"{MAX_LAGS}",
        "A stock's `horizons`": f"{MAX_HORIZONS}, each of up to {MAX_HORIZON} trading days",
    }
    return table(("What", "At most"), rows.items())
