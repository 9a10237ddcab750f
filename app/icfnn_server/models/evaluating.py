"""Score a stored version on a request's table."""

from icfnn.evaluation import Evaluation, evaluate
from icfnn.limits import Limits
from icfnn.online.observations import observed_columns
from icfnn_server.models.provenance import hash_of
from icfnn_server.models.schemas import EvaluationForm, EvaluationRequest
from icfnn_server.uploads.reading import content_of, table_in
from icfnn_server.versions.finding import load_model
from icfnn_server.versions.timing import declare_rows
from icfnn_server.web.bodies import Body

PROBABILITY_BYTES = 24  # scoring holds each in three forms at once


def evaluate_body(body: Body, document: str, limits: Limits) -> Evaluation:
    model, request = load_model(document), body.parse(EvaluationForm, EvaluationRequest)
    table = table_in(body, request, limits, observed_columns(model, request.by))
    limits.check(
        "max_unpacked_bytes",
        table.n_rows * len(model.classes) * PROBABILITY_BYTES,
        f"Scoring {table.n_rows:,} rows in {len(model.classes)} classes",
    )
    declare_rows(model, table.n_rows)
    sha256 = hash_of(content_of(body, request))
    return evaluate(
        model, table, level=request.level, sha256=sha256, by=request.by, of_class=request.of_class
    )
