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
    """Numbers add `mean`, `min` and `max`; dates `first` and `last`; the rest their labels."""

    model_config = ConfigDict(extra="allow")

    name: str
    type: ColumnType
    missing: int = Field(description="Rows without a value.")


class Preview(BaseModel):
    rows: int
    columns: list[ColumnPreview]
    warnings: list[str]


def preview(body: Body, limits: Limits) -> Preview:
    table = table_in(body, body.parse(ReadFields, PreviewRequest), limits)
    return Preview.model_validate(describe(table))
