"""Accept a batch as a job, once every row of it has been found fit to learn."""

from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from icfnn.limits import Limits
from icfnn.online.observations import read_observations
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue
from icfnn_server.jobs.tables import JobRow
from icfnn_server.models.catalog import version_numbers
from icfnn_server.observations.reading import newest_document, read_batch
from icfnn_server.service import Service
from icfnn_server.versions.finding import load_model
from icfnn_server.web.bodies import Body


async def submit_observations(
    service: Service, name: str, body: Body, key: str | None = None
) -> JobRow:
    def read_newest() -> tuple[int, str]:
        with service.database.read() as session:
            return newest_document(session, name)

    def enqueue_for_that_model(session: Session) -> JobRow:
        lock_queue(session)
        # Version numbers are never used twice, so a later model has only higher ones.
        if not any(number <= version for number in version_numbers(session, name)):
            raise NotFoundError(f"The model {name!r} was deleted while the rows were checked.")
        job = NewJob(
            "observe",
            {"name": name, "form": body.form},
            body.data,
            model=name,
            unique_key=key,
            serial_key=f"observe {name}",
        )
        return enqueue(session, job, service.settings)

    version, document = await run_in_threadpool(read_newest)
    size = body.size + len(document)
    await service.offload.run(size, check_batch, body, document, service.settings.limits)
    return await service.write(enqueue_for_that_model, body.length)


def check_batch(body: Body, document: str, limits: Limits) -> None:
    model = load_model(document)
    read_observations(model, read_batch(body, model, limits))
