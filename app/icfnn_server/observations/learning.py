"""Make a model's next version from a batch. The jobs of one model run one at a time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.errors import InputError
from icfnn.model import Model
from icfnn.monitoring.rows import Outcomes
from icfnn.online.repeats import has_learned
from icfnn.online.updating import LEARNED_AGAIN, update
from icfnn_server.answers.watches import note_observations, watch_of
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.handlers import Outcome, RetryLaterError, Store, Work
from icfnn_server.models.catalog import aliases_of, version_numbers
from icfnn_server.models.provenance import hash_of
from icfnn_server.models.registry import Draft, add_version, lock_model, prune_versions
from icfnn_server.observations.forecasts import score_forecasts
from icfnn_server.observations.reading import newest_document, read_batch
from icfnn_server.observations.schemas import ObservationsForm, ObservationsRequest
from icfnn_server.uploads.reading import content_of
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.versions.finding import find_version, load_model, read_document
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import AliasMoveRow, AliasRow
from icfnn_server.web.bodies import Body


def run_observations(work: Work) -> Store:
    reference, settings = Reference.parse(work.payload["name"]), work.settings
    name, body = reference.name, Body(work.data, work.payload["form"])
    with work.database.read() as session:
        parent, document = newest_document(session, work.payload["name"])
        warnings = list(_of_going_back(session, name, parent))
    model = load_model(document)
    table = read_batch(body, model, settings.limits)
    sha256 = hash_of(content_of(body, body.parse(ObservationsForm, ObservationsRequest)))
    if _was_trained_on(model, sha256) and not (model.series or has_learned(model, table)):
        warnings.append(LEARNED_AGAIN)
    updated = update(model, table, limits=settings.limits, progress=work.progress)
    updated.check()  # a version that could not be opened again would take the model out of service
    draft = Draft.of(replace(updated, warnings=(*updated.warnings, *warnings)), name)
    scored = []
    if model.series:
        score_forecasts(work, LoadedVersion(name, parent, model, len(document)), table)
    else:
        scored = list(_scored_by_served(work, name, body, sha256))

    def store(session: Session) -> Outcome:
        lock_model(session, name)
        if find_version(session, reference).version != parent:
            raise RetryLaterError(
                "The model changed while the rows were being learned, so the job starts again.",
                timedelta(),
            )
        version, kept = (
            add_version(session, draft, "observations", parent),
            version_numbers(session, name),
        )
        for number, served, rows in scored:
            if number in kept:
                note_observations(session, watch_of(session, name, number, served), served, rows)
        days = settings.answer_retention_days
        prune_versions(session, name, "observations", settings.observation_versions_kept, days)
        return Outcome(version.model_dump(mode="json"), version.version)

    return store


def _was_trained_on(model: Model, sha256: str) -> bool:
    return model.training_file is not None and model.training_file.sha256 == sha256


def _scored_by_served(
    work: Work, name: str, body: Body, sha256: str
) -> Iterator[tuple[int, Model, Outcomes]]:
    """Each aliased version that can read the rows, and has not learned them, is watched on them."""
    with work.database.read() as session:
        numbers = sorted(set(aliases_of(session, [name])[name].values()))
    for number in numbers:
        with suppress(InputError, NotFoundError):
            with work.database.read() as session:
                model = load_model(read_document(session, name, number))
            if model.series:
                continue
            table = read_batch(body, model, work.settings.limits)
            is_new = not (_was_trained_on(model, sha256) or has_learned(model, table))
            if is_new and (rows := Outcomes.of(model, table)):
                yield number, model, rows


def _of_going_back(session: Session, name: str, parent: int) -> Iterator[str]:
    """A warning if learning goes on from a version that an alias was taken back from."""
    query = (
        select(AliasMoveRow)
        .filter_by(name=name, previous=parent)
        .join(
            AliasRow,
            (AliasRow.name == name)
            & (AliasRow.alias == AliasMoveRow.alias)
            & (AliasRow.version == AliasMoveRow.version),
        )
    )
    if move := session.scalar(query.where(AliasMoveRow.version < parent).limit(1)):
        yield (
            f"These rows were added to version {parent}, but the alias {move.alias!r} was moved "
            f"back from that version to version {move.version}. So the new version keeps whatever "
            f"was wrong with version {parent}. To update version {move.version} instead, send the "
            f"rows to {name}@{move.alias}."
        )
