"""Train a model as a job. The job stores the request as it came, and reads it the same way."""

from dataclasses import replace

from sqlalchemy.orm import Session

from icfnn.fitting.train import check_table, train
from icfnn.limits import Limits
from icfnn.options import TrainingOptions
from icfnn.tables import Table
from icfnn.tables.values.targets import reading_for
from icfnn_server.jobs.handlers import Outcome, Store, Work
from icfnn_server.jobs.queue import NewJob, enqueue
from icfnn_server.jobs.tables import JobRow
from icfnn_server.models.provenance import hash_of, training_file
from icfnn_server.models.registry import Draft, add_version
from icfnn_server.models.schemas import TrainingForm, TrainingRequest
from icfnn_server.service import Service
from icfnn_server.uploads.reading import content_of, table_in
from icfnn_server.web.bodies import Body


async def submit_training(service: Service, body: Body, key: str | None = None) -> JobRow:
    """Accept the job only once its table has been read and found fit to train on."""
    name = await service.offload.run(body.size, check_training, body, service.settings.limits)
    payload, remarks = {"form": body.form}, {"filename": body.filename}

    def add_job(session: Session) -> JobRow:
        job = NewJob("train", payload, body.data, model=name, unique_key=key, remarks=remarks)
        return enqueue(session, job, service.settings)

    return await service.write(add_job, body.length)


def check_training(body: Body, limits: Limits) -> str:
    """The name of the model that the request would train."""
    request, options, table = _read(body, limits)
    check_table(table, request.target, request.features, options, limits)
    return request.name


def run_training(work: Work) -> Store:
    limits = work.settings.limits
    body = Body(work.data, work.payload["form"], work.payload.get("filename"))
    request, options, table = _read(body, limits)
    sha256 = hash_of(content_of(body, request))
    source = training_file(
        body.filename, sha256, table.n_rows, request.read_options, request.features
    )
    model = train(
        table,
        request.target,
        features=request.features,
        options=options,
        limits=limits,
        progress=work.progress,
    )
    model = replace(model, training_file=source, description=request.description)
    draft = Draft.of(model, request.name)

    def store(session: Session) -> Outcome:
        version = add_version(session, draft, "trained")
        return Outcome(version.model_dump(mode="json"), version.version)

    return store


def _read(body: Body, limits: Limits) -> tuple[TrainingForm, TrainingOptions, Table]:
    request = body.parse(TrainingForm, TrainingRequest)
    read_options, options = request.read_options, request.options
    reading = reading_for(request.target, options.task, read_options, options.series)
    return request, options, table_in(body, request, limits, options=reading)
