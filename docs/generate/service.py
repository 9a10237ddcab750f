"""The routes and the metrics, as a running service has them."""

from collections.abc import Iterator
from contextlib import closing
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

from docs.generate.markdown import paragraphs, table, value
from icfnn.options import OPTIONS
from icfnn_server.main import create_app
from icfnn_server.migrate import migrate
from icfnn_server.monitoring.gauges import read_gauges
from icfnn_server.settings import Settings
from icfnn_server.stocks.schemas import StockRequest
from icfnn_server.uploads.reading import ReadFields

# Fields that many routes share, or that have a page of their own.
_GROUPS = {
    "a [table](#tables)": {"rows", *ReadFields.model_fields},
    "the [reading options](options.md#reading)": set(ReadFields.model_fields),
    "the [training options](options.md#training)": {each.name for each in OPTIONS},
    "the [stock options](options.md#stocks)": set(StockRequest.model_fields),
    "[paging](#paging)": {"?limit", "?offset"},
    "[`?wait`](#background-jobs)": {"?wait"},
    "an [`Idempotency-Key`](#background-jobs)": {"idempotency-key"},
}


def routes() -> str:
    """From the OpenAPI document. Routes that do the same and take the same share an entry."""
    document, text = _from_a_service()[0], ""
    for tag in (each["name"] for each in document["tags"]):
        entries: dict[str, list[str]] = {}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                if tag in operation["tags"]:
                    entry = _route(operation, document["components"]["schemas"])
                    entries.setdefault(entry, []).append(f"`{method.upper()} {path}`")
        text += f"## Routes: {tag}\n\n"
        text += "".join(f"### {', '.join(names)}\n\n{entry}" for entry, names in entries.items())
    return text


def metrics() -> str:
    """Those of a service with an empty database."""
    rows = (
        (f"`{each.name}{'_total' * (each.type == 'counter')}`", each.type, each.documentation)
        for each in sorted(_from_a_service()[1], key=lambda each: each.name)
    )
    return table(("Metric", "Type", "Meaning"), rows)


@cache
def _from_a_service() -> tuple[dict[str, Any], list[Any]]:
    with TemporaryDirectory() as folder:
        app = create_app(Settings(database_url=f"sqlite:///{folder}/icfnn.db", log_level="error"))
        with closing(app.state.service) as service:
            migrate(service.database)
            return app.openapi(), [*service.counters.collect(), *read_gauges(service.database)]


def _route(operation: dict[str, Any], schemas: dict[str, Any]) -> str:
    fields, links = dict(_fields(operation, schemas)), []
    for link, group in _GROUPS.items():
        if group <= fields.keys():
            links.append(link)
            fields = {name: each for name, each in fields.items() if name not in group}
    rows = ((f"`{name}`", *each) for name, each in fields.items())
    listed = " and ".join(filter(None, [", ".join(links[:-1]), *links[-1:]]))
    text = operation["description"] + f"\n\nThis route takes {listed}." * bool(links)
    return paragraphs(text) + table(("Field", "Default", "Meaning"), rows)


def _fields(
    operation: dict[str, Any], schemas: dict[str, Any]
) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each one's name, default and meaning. A query's parameter starts with a question mark."""
    content = operation.get("requestBody", {}).get("content", {})
    body = content.get("application/json", {}).get("schema", {})
    if reference := body.get("anyOf", [body])[0].get("$ref"):
        body = schemas[reference.rpartition("/")[2]]
    for name, each in body.get("properties", {}).items():
        default = "Required" if name in body.get("required", ()) else value(each.get("default"))
        yield name, (default, each["description"])
    for each in operation.get("parameters", ()):
        if each["in"] != "path":
            name = "?" * (each["in"] == "query") + each["name"]
            yield name, (value(each["schema"].get("default")), each["description"])
