from pathlib import Path

import pytest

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


def test_every_schema_name_of_both_releases_is_there(client):
    """The file lists those of c41dacf and 50b7f87."""
    released = Path(__file__).with_name("released_schemas.txt").read_text().split()
    schemas = ok(client.get("/openapi.json"))["components"]["schemas"]
    assert [name for name in released if name not in schemas] == []
    assert set(schemas["Scores"]["required"]) == {"predictions", "model", "version", "warnings"}


def test_every_route_parameter_and_field_of_a_request_is_described(client):
    spec = ok(client.get("/openapi.json"))

    def parts(operation):
        yield "", operation
        yield from ((each["name"], each) for each in operation.get("parameters", ()))
        for body in operation.get("requestBody", {}).get("content", {}).values():
            for schema in body["schema"].get("anyOf", [body["schema"]]):
                name = schema.get("$ref", "").rpartition("/")[2]
                yield from (
                    spec["components"]["schemas"].get(name, schema).get("properties", {}).items()
                )

    assert [
        f"{method} {path} {name}"
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
        for name, part in parts(operation)
        if not part.get("description")
    ] == []
