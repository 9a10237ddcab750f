"""A model's track record with its upkeep, and what it answered for one id."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import select

from icfnn_server.alerts.tables import AlertRow
from icfnn_server.answers import catalog
from icfnn_server.answers.alerting import DRIFTED
from icfnn_server.answers.schemas import AnswerListing, Period, RecordOptions
from icfnn_server.answers.track_record import track_record
from icfnn_server.dashboard.model_pages import ShownVersion
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.service import CurrentService
from icfnn_server.upkeep.plans import latest_runs
from icfnn_server.upkeep.tables import PlanRow

LISTED = 8  # answers, alerts and versions
RUNS_LISTED = 3

router = APIRouter(route_class=PageRoute)


@router.get("/dashboard/models/{name}/track-record")
def show_track_record(
    request: Request, shown: ShownVersion, service: CurrentService, period: Period | None = None
) -> Response:
    name = shown.version.name
    record = track_record(
        service.database, service.models.model, name, RecordOptions(period=period)
    )
    alerts = select(AlertRow).filter_by(model=name).order_by(AlertRow.position.desc())
    with service.database.read() as session:
        answers = catalog.latest_answers(session, name, AnswerListing(limit=LISTED))
        plan = session.get(PlanRow, name)
        runs = latest_runs(session, plan, RUNS_LISTED) if plan else []
        raised = session.scalars(alerts.limit(LISTED)).all()
    # The version that callers get matters most, whichever the page was opened from.
    ranked = sorted(
        record.versions,
        key=lambda each: (bool(plan and plan.alias in each.aliases), bool(each.aliases)),
        reverse=True,
    )
    return render(
        request,
        "track_record.html",
        **vars(shown),
        record=record,
        periods=[
            each.model_dump(mode="json", exclude={"feature_drift"}) for each in record.periods
        ],
        served=next(iter(ranked), None),
        drifted=DRIFTED,
        listed=LISTED,
        answers=answers,
        plan=plan,
        runs=runs,
        alerts=raised,
        retention_days=service.settings.answer_retention_days,
    )


@router.get("/dashboard/models/{name}/answers")
def show_answers(
    request: Request,
    shown: ShownVersion,
    service: CurrentService,
    wanted_id: Annotated[str, Query(alias="id")] = "",
) -> Response:
    wanted = AnswerListing(id=wanted_id, limit=catalog.MOST_EXPLAINED)
    with service.database.read() as session:
        answers = catalog.list_answers(session, service.models.model, shown.version.name, wanted)
    explained = [each.model_dump(include={"inputs", "explanation"}) for each in answers.items]
    return render(
        request, "answers.html", **vars(shown), id=wanted.id, answers=answers, explained=explained
    )
