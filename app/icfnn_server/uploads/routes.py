from fastapi import APIRouter, Request

from icfnn_server.service import CurrentService
from icfnn_server.uploads.preview import Preview, PreviewRequest, preview
from icfnn_server.uploads.reading import ReadFields
from icfnn_server.web.bodies import documented_body, read_body
from icfnn_server.web.disconnecting import while_connected
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(tags=["tables"], dependencies=NO_STRAY_QUERY)


@router.post("/tables/preview", openapi_extra=documented_body(ReadFields, PreviewRequest))
async def preview_table(request: Request, service: CurrentService) -> Preview:
    """Show how a table would be read: its number of rows, its columns' types, and any warnings.

    Nothing is stored.
    """
    body = await read_body(request)
    with while_connected(request):
        return await service.offload.run(body.size, preview, body, service.settings.limits)
