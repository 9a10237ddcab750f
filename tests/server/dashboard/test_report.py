"""The report in one HTML file."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

from icfnn import Model, TrainingOptions, train, update
from icfnn.rules.wording import signed
from icfnn_server.dashboard.report import to_html
from tests.core.fitting.test_kinds_of_input import shops
from tests.core.made_rules import made_model
from tests.core.samples import tenants
from tests.server.dashboard.odd_models import LINK, LONG, SCRIPT, TAG, odd_model
from tests.server.support import import_model, problem

DOCUMENTS = sorted((Path(__file__).parents[2] / "core/documents").glob("*.json"))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self._texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("href", "src")]

    def handle_data(self, data):
        self._texts.append(data)

    def says(self, text):
        return "".join(text.split()) in "".join("".join(self._texts).split())


def assert_whole(model):
    html = to_html(model, "m")
    page, book = Page(html), model.rulebook()
    assert not {"script", "link", "img", "details", "form"} & set(page.tags)
    assert all(link.startswith("#rule-") for link in page.links)
    assert "url(" not in html
    assert page.tags.count("article") == model.n_rules
    assert "svg" in page.tags
    texts = [each.replace("`", "") for each in model.warnings]
    texts += [*book.notes, "Actual against expected"]
    for rule in book.rules:
        texts += [each.text for each in rule.conditions]
        texts += [each.formula for each in rule.scores.values() or [rule]]
    for shared in book.networks:
        for curves in (shared.curves, shared.rule_curves, *shared.classes.values()):
            texts += [each.text for each in curves]
    assert [text for text in texts if not page.says(text)] == []
    return page


@pytest.mark.parametrize("path", DOCUMENTS, ids=lambda path: path.name)
def test_a_document_of_any_format_has_a_whole_report(path):
    assert_whole(Model.from_json(path.read_bytes()))


@pytest.mark.parametrize("shape", ["ensemble", "dense", "dates", "categories"])
def test_a_model_of_any_kind_has_a_whole_report(shape):
    model = odd_model(shape)
    assert assert_whole(model).says(f"All {model.metrics.n_held_out} held-out rows")


def test_a_report_draws_the_bands_of_the_rules_own_curves():
    page = assert_whole(made_model())
    assert "polygon" in page.tags
    assert page.says("if hour ≤ 6")


@pytest.mark.parametrize("labels", [("no", "yes"), ("a", "b", LINK)])
def test_a_classifier_has_a_report_before_and_after_it_learns_observations(labels):
    model = train(tenants(150, 0, labels), "leaves", options=TrainingOptions(1))
    assert assert_whole(model).says("Confusion matrix")
    assert assert_whole(update(model, tenants(40, 1, labels))).says("All 40 observed rows")


def test_a_report_gives_the_threshold_the_codes_and_the_order():
    rows = [row | {"floor": -9} if i % 5 == 0 else row for i, row in enumerate(tenants(150))]
    known = {"special": {"floor": [-9]}, "ordered": {"district": ["south", "north", "old town"]}}
    page = assert_whole(train(rows, "leaves", options=TrainingOptions(1, threshold=0.2, **known)))
    said = ("reaches 20%", "Average precision", "and the codes -9", "south < north < old town")
    assert all(map(page.says, said))
    assert not page.says("squared loss")


def test_a_report_lists_every_one_of_many_categories_and_says_which_it_draws():
    model = train(shops(1200, 0)[0], "y", features=["shop", "x"], options=TrainingOptions(1))
    page = assert_whole(model)
    (curve,) = (each for each in model.rulebook().networks[0].curves if each.categories)
    assert page.says("".join(f"{label}{signed(y)}" for label, y in curve.categories.items()))
    assert page.says(f"The 8 lowest and 8 highest of {len(curve.categories)}")
    assert not page.says("`")


def test_names_stay_text_and_stay_whole():
    page = assert_whole(odd_model("markup"))
    assert all(map(page.says, (SCRIPT, LINK, TAG)))
    assert assert_whole(odd_model("long")).says(f"{LONG}a")


def test_the_service_exports_a_report_of_a_version(client, document):
    import_model(client, document)
    reply = client.get("/models/m/export?format=html")
    assert reply.text == client.get("/models/m/versions/1/export?format=html").text
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert 'filename="m-1.html"' in reply.headers["content-disposition"]
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    assert "Version 1" in reply.text
    assert "export?format=html" in client.get("/dashboard/models/m").text
    problem(client.get("/models/m/export?format=html&table=t"), 422)
