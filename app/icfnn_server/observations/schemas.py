from pydantic import ConfigDict, Field

from icfnn_server.models.schemas import EXAMPLE_ROW
from icfnn_server.uploads.reading import ReadFields, WithRows


class ObservationsForm(ReadFields):
    force: bool = Field(
        default=False, description="Learn the rows though they look like a mistake."
    )


class ObservationsRequest(WithRows, ObservationsForm):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{**EXAMPLE_ROW, "rent": 1380}]}]}
    )
