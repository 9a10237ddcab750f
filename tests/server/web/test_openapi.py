import re
from pathlib import Path
from typing import get_args

import pytest

from icfnn_server.errors import GENERAL_CODES, Code
from tests.server.support import ok

SPINE = ("models", "predictions", "track record", "protocols", "jobs", "tables", "health")


@pytest.fixture
def backend():
    return "sqlite"


def operations(spec):
    """In the order of the documentation, but with deletions last and innermost first."""
    found = [
        (method, path, operation)
        for tag in SPINE
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
        if operation["tags"] == [tag]
    ]
    deletions = [item for item in found if item[0] == "delete"]
    return [item for item in found if item[0] != "delete"] + deletions[::-1]


def examples_of(operation, place):
    return {
        parameter["name"]: parameter["schema"]["examples"][0]
        for parameter in operation.get("parameters", ())
        if parameter["in"] == place and "examples" in parameter["schema"]
    }


def example_body(spec, operation):
    if "requestBody" not in operation:
        return None
    schema = operation["requestBody"]["content"]["application/json"]["schema"]
    if "$ref" in schema:
        schema = spec["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    return schema["examples"][0]


def test_the_examples_run_in_order(start_app):
    client = start_app(job_workers=1)
    spec = ok(client.get("/openapi.json"))
    replies = {}
    for method, path, operation in operations(spec):
        name, values = operation["operationId"], examples_of(operation, "path")
        if "{job_id}" in path:
            values["job_id"] = replies["list_jobs"]["items"][0]["id"]
        is_import = name == "import_version"
        reply = client.request(
            method,
            path.format(**values),
            params=examples_of(operation, "query"),
            json=replies["export_version"] if is_import else example_body(spec, operation),
        )
        # The job has ended by then, and the example model has no classes and no horizon.
        refusal = {"cancel_job": 409, "change_threshold": 422, "forecast_steps": 422}.get(name)
        assert reply.status_code == (refusal or int(min(operation["responses"]))), reply.text
        replies[name] = reply.json() if reply.text.startswith("{") else None
    assert replies["predict"]["predictions"] == pytest.approx([200 + 18 * 64], rel=0.1)
    assert ok(client.get("/models"))["total"] == 0


def test_the_reference_lists_every_route_and_no_other(client, pytestconfig):
    text = (pytestconfig.rootpath / "docs" / "api.md").read_text()
    first_cells = "".join(re.findall(r"^\|[^|]+", text, re.MULTILINE))
    listed = set(re.findall(r"`((?:GET|POST|PUT|PATCH|DELETE) /[^`?\s]*)", first_cells))
    paths = ok(client.get("/openapi.json"))["paths"]
    assert listed == {f"{method.upper()} {path}" for path in paths for method in paths[path]}


def test_the_reference_lists_every_metric(client, pytestconfig):
    text = (pytestconfig.rootpath / "docs" / "api.md").read_text()
    names = re.findall(r"^# TYPE (\w+)", client.get("/metrics").text, re.MULTILINE)
    assert "icfnn_requests_total" in names
    assert [name for name in names if f"`{name}`" not in text] == []


def test_every_schema_name_of_both_releases_is_there(client):
    """The file lists those of c41dacf and 50b7f87."""
    released = Path(__file__).with_name("released_schemas.txt").read_text().split()
    schemas = ok(client.get("/openapi.json"))["components"]["schemas"]
    assert [name for name in released if name not in schemas] == []
    assert set(schemas["Scores"]["required"]) == {"predictions", "model", "version", "warnings"}


def test_the_reference_lists_every_code_of_an_error(pytestconfig):
    text = (pytestconfig.rootpath / "docs" / "api.md").read_text()
    section = text.partition("## Errors")[2].partition("\n## ")[0]
    listed = re.findall(r"^\| \d{3} \| `(\w+)`", section, re.MULTILINE)
    assert sorted(listed) == sorted([*GENERAL_CODES.values(), *get_args(Code)])
