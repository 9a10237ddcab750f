"""Make a model's next version from a batch. The jobs of one model run one at a time."""

from datetime import timedelta

from sqlalchemy.orm import Session

from icfnn.online.updating import update
from icfnn_server.jobs.handlers import Outcome, RetryLaterError, Store, Work
from icfnn_server.models.catalog import version_numbers
from icfnn_server.models.registry import Draft, add_version, prune_versions
from icfnn_server.observations.reading import newest_document, read_batch
from icfnn_server.versions.finding import load_model
from icfnn_server.web.bodies import Body


def run_observations(work: Work) -> Store:
    name, limits = work.payload["name"], work.settings.limits
    with work.database.read() as session:
        parent, document = newest_document(session, name)
    model = load_model(document)
    table = read_batch(Body(work.data, work.payload["form"]), model, limits)
    updated = update(model, table, limits=limits, progress=work.progress)
    updated.check()  # a version that could not be opened again would take the model out of service
    draft = Draft.of(updated, name)

    def store(session: Session) -> Outcome:
        version = add_version(session, draft, "observations", parent)
        # Adding took the model's lock, so this look is final. Raising undoes the adding.
        if version_numbers(session, name)[-2:] != [parent, version.version]:
            raise RetryLaterError("The model changed while the rows were learned.", timedelta())
        prune_versions(session, name, "observations", work.settings.observation_versions_kept)
        return Outcome(version.model_dump(mode="json"), version.version)

    return store
