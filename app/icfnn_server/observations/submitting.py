"""Accept a batch as a job, once every row of it has been found fit to learn."""

from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from icfnn.limits import Limits
from icfnn.online.observations import observed_columns
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.queue import NewJob, enqueue, lock_queue
from icfnn_server.jobs.tables import JobRow
from icfnn_server.models.catalog import version_numbers
from icfnn_server.observations.reading import check_rows, newest_document
from icfnn_server.observations.schemas import ObservationsForm, ObservationsRequest
from icfnn_server.service import Service
from icfnn_server.uploads.reading import table_in
from icfnn_server.versions.finding import load_model
from icfnn_server.versions.names import Reference
from icfnn_server.web.bodies import Body


async def submit_observations(
    service: Service, name: str, body: Body, key: str | None = None
) -> JobRow:
    """`name` may be a reference. The job finds its version again, when its turn has come."""
    reference, name = name, Reference.parse(name).name

    def read_named() -> tuple[int, str]:
        with service.database.read() as session:
            return newest_document(session, reference)

    def enqueue_for_that_model(session: Session) -> JobRow:
        lock_queue(session)
        # Version numbers are never used twice, so a later model has only higher ones.
        if not any(number <= version for number in version_numbers(session, name)):
            raise NotFoundError(
                f"The model {name!r} was deleted while the rows were checked.",
                code="model_not_found",
            )
        job = NewJob(
            "observe",
            {"name": reference, "form": body.form},
            body.data,
            model=name,
            unique_key=key,
            serial_key=f"observe {name}",
        )
        return enqueue(session, job, service.settings)

    version, document = await run_in_threadpool(read_named)
    size = body.size + len(document)
    await service.offload.run(size, check_batch, body, document, service.settings.limits)
    return await service.write(enqueue_for_that_model, body.length)


def check_batch(body: Body, document: str, limits: Limits) -> None:
    model, request = load_model(document), body.parse(ObservationsForm, ObservationsRequest)
    table = table_in(body, request, limits, observed_columns(model))
    check_rows(model, table, limits, force=request.force)
