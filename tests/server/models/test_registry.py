import json
from urllib.parse import quote

import pytest

from icfnn.model import Model
from icfnn_server.models.registry import Draft, add_version, prune_versions
from icfnn_server.versions.names import stock_model_name
from tests.server.support import ROW, import_model, ok, predict, problem, upload


def versions(client, name="m"):
    return [item["version"] for item in ok(client.get(f"/models/{name}/versions"))["items"]]


def test_models_are_listed_by_their_newest_version(client, document):
    for name in "bab":
        import_model(client, document, name)
    ok(client.put("/models/b/aliases/production", json={"version": 1}))
    page = ok(client.get("/models?limit=1&offset=1"))
    assert (page["total"], page["items"]) == (2, [ok(client.get("/models/b"))])
    assert (page["items"][0]["version"], page["items"][0]["aliases"]) == (2, {"production": 1})
    listed = ok(client.get("/models/b/versions"))["items"]
    assert [item["aliases"] for item in listed] == [{}, {"production": 1}]


def test_a_version_number_is_never_used_again(client, document):
    import_model(client, document)
    import_model(client, document)
    ok(client.delete("/models/m/versions/2"), 204)
    assert import_model(client, document)["version"] == 3
    ok(client.put("/models/m/aliases/production", json={"version": 3}))
    ok(client.delete("/models/m"), 204)
    assert ok(client.get("/models"))["total"] == 0
    assert import_model(client, document)["version"] == 4
    assert ok(client.get("/models/m"))["aliases"] == {}


def test_a_version_with_an_alias_cannot_be_deleted(client, document):
    import_model(client, document)
    ok(client.put("/models/m/aliases/production", json={"version": 1}))
    assert "'production'" in problem(client.delete("/models/m/versions/1"), 409)["detail"]
    ok(client.delete("/models/m/aliases/production"), 204)
    ok(client.delete("/models/m/versions/1"), 204)
    problem(client.get("/models/m"), 404)


def test_pruning_spares_the_newest_the_aliased_and_other_origins(client, service, document):
    import_model(client, document)
    draft = Draft.of(Model.from_json(document), "m")
    with service.database.write() as session:
        for parent in range(1, 6):
            add_version(session, draft, "observations", parent)
    ok(client.put("/models/m/aliases/production", json={"version": 3}))
    with service.database.write() as session:
        prune_versions(session, "m", "observations", keep=2)
    assert versions(client) == [6, 5, 3, 1]
    assert ok(client.get("/models/m/versions/5"))["parent"] == 4


def test_stock_models_are_served_under_names_that_users_cannot_take(client, service, document):
    for name in map(stock_model_name, ["^GSPC", "BRK-B", "EURUSD=X"]):
        with service.database.write() as session:
            add_version(session, Draft.of(Model.from_json(document), name), "stock")
        assert versions(client, quote(name)) == [1]
        assert predict(client, f"{name}:1")["model"] == name
        problem(client.post("/models/import", params={"name": name}, content=document), 422)


@pytest.mark.parametrize("name", ["copy", "température.v2"])
def test_an_export_comes_back_with_the_same_predictions(client, document, name):
    import_model(client, document, name)
    exported = client.get(f"/models/{name}/versions/1/export?format=json")
    assert quote(f"{name}-1.json") in exported.headers["content-disposition"]
    imported = client.post("/models/import", content=exported.content)
    assert ok(client.get(imported.headers["location"])) == ok(imported, 201)
    in_library = Model.from_json(exported.content).predict_records([ROW]).values.tolist()
    assert predict(client, f"{name}:2")["predictions"] == in_library


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_document_may_come_as_a_file(client, document, encoding):
    reply = client.post("/models/import", **upload(document.encode(encoding), name="m"))
    assert (ok(reply, 201)["name"], reply.json()["origin"]) == ("m", "imported")


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_document_in_a_newer_format_is_refused(client, document):
    newer = json.loads(document) | {"format": 999}
    assert "999" in problem(client.post("/models/import?name=m", json=newer), 422)["detail"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_rules_are_those_of_the_library(client, document):
    import_model(client, document)
    rules = ok(client.get("/models/m/versions/1/rules"))["rules"]
    assert [rule["text"] for rule in rules] == [r.text for r in Model.from_json(document).rules()]
