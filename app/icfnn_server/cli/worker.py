from contextlib import closing
from typing import Annotated

import typer

from icfnn_server.memory import loading_for_good


def worker(
    concurrency: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="The number of jobs to run at once. The default is ICFNN_JOB_WORKERS, or 1 if "
            "that is 0.",
        ),
    ] = None,
) -> None:
    """Run the service's background jobs, such as training.

    A worker answers no requests, and needs the same settings as the service. It hears of new jobs
    through ICFNN_BROKER_URL if that is set, and otherwise looks for them in the database.
    """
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
