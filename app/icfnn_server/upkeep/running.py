"""One run of upkeep: challenge the served version, and move the alias if the challenger wins."""

from datetime import timedelta
from typing import Any

from sqlalchemy.orm import Session

from icfnn.monitoring.challenging import Challenge, challenge
from icfnn.monitoring.renewing import renew
from icfnn_server.alerts.raising import raise_alert
from icfnn_server.answers.watches import renew_health, watch_of
from icfnn_server.database import utc_now
from icfnn_server.jobs.handlers import Outcome, RetryLaterError, Store, Work
from icfnn_server.models import registry
from icfnn_server.models.registry import Draft
from icfnn_server.upkeep.cases import find_observer, read_cases
from icfnn_server.upkeep.schemas import Run
from icfnn_server.upkeep.tables import PlanRow
from icfnn_server.versions.finding import find_learner, find_version, load_model, read_document
from icfnn_server.versions.names import Reference
from icfnn_server.versions.tables import ModelRow, VersionRow


def run_upkeep(work: Work) -> Store:
    name, limits = work.payload["name"], work.settings.limits
    with work.database.read() as session:
        if (plan := session.get(PlanRow, name)) is None:
            return lambda _: Outcome(
                _run(
                    work,
                    Challenge(
                        "The alias that this upkeep was for has been removed, so nothing was done."
                    ),
                )
            )
        served = find_learner(session, reference := Reference(name, alias=plan.alias))
        batch, logged = session.get_one(ModelRow, name).last_batch, None
        is_idle = work.payload["scheduled"] and plan.last_batch == batch
        if is_forecaster := bool(served.summary.get("forecaster")):
            observer = find_observer(session, served, plan.alias)
            observed = read_document(session, name, observer) if observer else None
        elif not is_idle:
            model = load_model(served.document)
            logged = read_cases(session, served, model, plan.alias, plan.learn, batch, limits)
    if is_forecaster:
        later = load_model(observed) if observed else None
        tried = renew(load_model(served.document), later, plan.learn, limits, work.progress)
    elif logged:
        screens = not work.payload["force"]
        tried = challenge(model, logged.cases, plan.learn, limits, work.progress, screens=screens)
    elif is_idle:
        tried = Challenge(
            "No outcome has come in since the last run, so there is nothing to learn."
        )
    else:
        tried = Challenge(
            f"There are no outcomes that version {served.version} has not learned yet. Log its "
            "predictions and send their outcomes, and upkeep can learn from them."
        )
    draft = None
    if tried.winner:
        tried.winner.check()  # one that could not be opened would take the alias out of service
        draft = Draft.of(tried.winner, name)

    def store(session: Session) -> Outcome:
        registry.lock_model(session, name)
        now = session.get(PlanRow, name)
        is_same = now is not None and (now.alias, now.learn) == (plan.alias, plan.learn)
        if now is None or not is_same or find_version(session, reference).version != served.version:
            raise RetryLaterError(
                "The alias or its upkeep changed during the run, so the run starts again.",
                timedelta(),
            )
        # Later observations go on from the newest version, which must not lack any.
        if is_forecaster and find_observer(session, served, plan.alias) != observer:
            raise RetryLaterError(
                "New observations arrived during the run, so the run starts again.", timedelta()
            )
        promoted = None
        if draft:
            promoted = _promote(session, now, served.version, draft, tried.reason)
            if is_forecaster and tried.winner:  # it inherits how its forecasts have done
                watch = watch_of(session, name, promoted.version, tried.winner)
                renew_health(session, watch, tried.winner)
            if logged:
                promoted.learned_answer = logged.positions[tried.first_test_row] - 1
                promoted.learned_batch, promoted.seen_answer = batch, promoted.learned_answer
            kept, days = (
                work.settings.observation_versions_kept,
                work.settings.answer_retention_days,
            )
            registry.prune_versions(session, name, "upkeep", kept, days)
        version = promoted.version if promoted else None
        now.last_run, now.last_batch = _run(work, tried, served.version, version), batch
        return Outcome(now.last_run, version)

    return store


def _run(
    work: Work, tried: Challenge, served: int | None = None, promoted: int | None = None
) -> dict[str, Any]:
    return Run(
        job=work.claim.job_id if work.claim else None,
        at=utc_now(),
        promoted=promoted is not None,
        challenger=promoted,
        reason=tried.reason,
        served=served,
        learned_rows=tried.learned_rows,
        left_out_rows=tried.left_out_rows,
        comparison=tried.comparison,
    ).model_dump(mode="json")


def _promote(session: Session, plan: PlanRow, served: int, draft: Draft, reason: str) -> VersionRow:
    name, alias = plan.name, plan.alias
    version = registry.add_version(session, draft, "upkeep", served).version
    registry.set_alias(session, name, alias, version, f"Promoted by upkeep. {reason}")
    message = (
        f"Upkeep has moved {name}@{alias} from version {served} to version {version}, which now "
        f"answers its callers. {reason} To go back, point the alias at version {served}."
    )
    details = {"alias": alias, "version": version, "previous": served}
    raise_alert(session, "promoted", name, message, details)
    return session.get_one(VersionRow, (name, version))
