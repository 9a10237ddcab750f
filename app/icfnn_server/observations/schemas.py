from pydantic import ConfigDict, Field

from icfnn_server.models.schemas import EXAMPLE_ROW
from icfnn_server.uploads.reading import ReadFields, WithRows


class ObservationsForm(ReadFields):
    force: bool = Field(
        default=False,
        description="Learn the rows even if they look like a mistake, such as targets in the wrong "
        "unit. Otherwise such a batch is refused with the code `suspect_batch`.",
    )


class ObservationsRequest(WithRows, ObservationsForm):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{**EXAMPLE_ROW, "rent": 1380}]}]}
    )
