"""FastAPI ignores a query on a route that takes none, and the route then does something else.

`DELETE /models/rent?version=2` would delete every version. Routes that do take a query declare it
as `Fields`, which refuse what they do not know.
"""

from fastapi import Depends, Request

from icfnn_server.errors import InvalidError


async def refuse_stray_query(request: Request) -> None:
    query = request.scope["query_string"]
    if query and not request.scope["route"].dependant.query_params:
        name = query.partition(b"=")[0][:80].decode(errors="replace")
        raise InvalidError(
            f"This route takes no query parameters, but {name!r} was given. Remove it, or send it "
            "in the body if /docs lists it there."
        )


NO_STRAY_QUERY = [Depends(refuse_stray_query)]
