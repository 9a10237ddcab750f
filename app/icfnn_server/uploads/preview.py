from pydantic import BaseModel, ConfigDict, Field

from icfnn.limits import Limits
from icfnn.tables import ColumnType, describe
from icfnn_server.uploads.reading import ReadFields, WithRows, table_in
from icfnn_server.web.bodies import Body


class PreviewRequest(WithRows, ReadFields):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"rows": [{"price": "$1,200", "sold": "2024-05-31"}, {"price": "$950"}]}]
        }
    )


class ColumnPreview(BaseModel):
    """One column, as it was read.

    A numeric column also has `mean`, `min` and `max`, a column of dates has `first` and `last`, and
    any other has its labels.
    """

    model_config = ConfigDict(extra="allow")

    name: str
    type: ColumnType
    missing: int = Field(description="How many rows have no value.")


class Preview(BaseModel):
    rows: int
    columns: list[ColumnPreview]
    warnings: list[str]


def preview(body: Body, limits: Limits) -> Preview:
    table = table_in(body, body.parse(ReadFields, PreviewRequest), limits)
    return Preview.model_validate(describe(table))
