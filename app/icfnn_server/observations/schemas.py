from pydantic import ConfigDict

from icfnn_server.models.schemas import EXAMPLE_ROW
from icfnn_server.uploads.reading import ReadFields, WithRows


class ObservationsRequest(WithRows, ReadFields):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rows": [{**EXAMPLE_ROW, "rent": 1380}]}]}
    )
