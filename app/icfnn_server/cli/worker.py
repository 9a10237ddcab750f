from contextlib import closing
from typing import Annotated

import typer

from icfnn_server.memory import loading_for_good


def worker(
    concurrency: Annotated[
        int | None,
        typer.Option(min=1, help="Jobs to run at once.", show_default="ICFNN_JOB_WORKERS"),
    ] = None,
) -> None:
    """Run jobs and serve nothing: on Celery if ICFNN_BROKER_URL is set."""
    with loading_for_good():
        from icfnn_server.database import Database
        from icfnn_server.jobs.dispatch import work_until_stopped
        from icfnn_server.logs import configure_logging
        from icfnn_server.migrate import migrate
        from icfnn_server.settings import load_settings

    settings = load_settings()
    configure_logging(settings)
    # The API's processes may share this environment, and be told by it to run no jobs.
    settings = settings.model_copy(update={"job_workers": concurrency or settings.job_workers or 1})
    with closing(Database(settings.database_url)) as database:
        migrate(database)
        raise typer.Exit(work_until_stopped(database, settings))
