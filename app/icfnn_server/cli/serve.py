from contextlib import closing, nullcontext
from importlib import import_module
from typing import Annotated

import typer

from icfnn_server.memory import loading_for_good

APPLICATION = "icfnn_server.main"
SHUTDOWN_SECONDS = 10  # for requests in flight to finish


def serve(
    host: Annotated[
        str,
        typer.Option(
            help="The address to listen on. To accept requests from other machines, also set "
            "ICFNN_API_KEYS."
        ),
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[
        int, typer.Option(min=1, help="The number of processes that answer requests.")
    ] = 1,
    examples: Annotated[
        bool,
        typer.Option(
            "--examples",
            help="Add the example model cars, the forecaster births and the stock IBM.",
        ),
    ] = False,
) -> None:
    """Start the service, with its API and its dashboard.

    It first creates or updates the database's tables. Its settings are environment variables whose
    names start with ICFNN_.
    """
    with loading_for_good():
        import uvicorn

        from icfnn_server.access.sites import check_binding
        from icfnn_server.counting.sharing import shared_counters
        from icfnn_server.database import Database
        from icfnn_server.logs import configure_logging
        from icfnn_server.migrate import migrate
        from icfnn_server.settings import load_settings

        if workers == 1:  # else other processes serve
            import_module(APPLICATION)

    settings = load_settings()
    check_binding(host, settings)
    configure_logging(settings)
    # The application migrates too, but here a fault is one line, and not one for each process.
    with closing(Database(settings.database_url)) as database:
        migrate(database)
        if examples:
            from icfnn_server.examples import add_examples

            add_examples(database, settings)
    with shared_counters() if workers > 1 else nullcontext():
        uvicorn.run(
            f"{APPLICATION}:create_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        )
