import pytest

from icfnn import Model
from tests.core import by_hand
from tests.core.samples import shops
from tests.server.support import import_model, ok, predict, problem, train

ROWS, NEW_ROWS = shops(300), shops(100, seed=1)


@pytest.fixture
def backend():
    return "sqlite"


@pytest.mark.parametrize(
    ("options", "query"),
    [({"n_rules": 3}, ""), ({"n_rules": 2, "method": "fast"}, "?premises=true")],
    ids=["sparse", "dense, with its premises"],
)
def test_the_reply_alone_gives_every_prediction(client, options, query):
    train(client, rows=ROWS, target="takings", **options)
    reply = ok(client.get(f"/models/m/versions/1/rules{query}"))
    expected = predict(client, rows=NEW_ROWS)["predictions"]
    assert len(reply["rules"]) > 1
    assert {rule["exact"] for rule in reply["rules"]} == {not query}
    assert [by_hand.predict(reply, row) for row in NEW_ROWS] == pytest.approx(expected, rel=1e-8)


def test_a_mistyped_option_is_named(client):
    assert "premise" in problem(client.get("/models/m/versions/1/rules?premise=1"), 422)["detail"]


@pytest.mark.parametrize("path", ["/models/m/rules", "/models/m/versions/1/rules"])
def test_the_printed_rules_are_given_to_one_who_asks_for_text(client, document, path):
    import_model(client, document)
    printed = client.get(path, headers={"Accept": "text/plain"})
    assert printed.text == f"{Model.from_json(document)}\n"
    assert printed.headers["content-type"] == "text/plain; charset=utf-8"
    # The second is what axios sends.
    for accept in ("*/*", "application/json, text/plain, */*"):
        reply = client.get(path, headers={"Accept": accept})
        assert ok(reply)["rules"]
        assert reply.headers["vary"] == printed.headers["vary"] == "Accept"
