"""After Back, a page agrees with its forms and with the service."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from icfnn import TrainingOptions, train
from tests.server.dashboard.browsing import PATIENCE, press, settle, visit
from tests.server.support import import_model, labelled_rows, ok


def test_without_the_cache_forms_agree_with_what_is_shown(page, server, add_model):
    visit(page, add_model("one-rule", "returned") + "/predict")
    typical = page.locator("#prediction").inner_text()
    page.get_by_label("a", exact=True).fill("0.05")
    page.get_by_label("Interval").select_option("0.5")
    settle(page)
    edited = page.locator("#answer").inner_text()
    assert page.locator("#prediction").inner_text() != typical
    page.goto("/dashboard/train")
    page.go_back()
    settle(page)
    expect(page.get_by_label("a", exact=True)).to_have_value("0.05")
    assert page.locator("#answer").inner_text() == edited

    model = train(labelled_rows("low", "mid", "top"), "y", options=TrainingOptions(n_rules=1))
    import_model(server.client, model.to_json(), "returned")
    page.goto("/dashboard/models/returned")
    with page.expect_navigation():
        page.locator("[name=of_class]").first.select_option("top")
    page.go_back()
    settle(page)
    expect(page.locator("#effects-title")).to_contain_text("probability of low")
    expect(page.locator("[name=of_class]").first).to_have_value("low")


def test_back_shows_no_reply_after_signing_out(page, add_model, console):
    console.expected_statuses = {404}  # a page of JSON has no icon
    add_model("one-rule", "private")
    page.goto("/models/private/rules")
    expect(page.locator("body")).to_contain_text('"rules"')
    page.goto("/")
    with page.expect_navigation():
        press(page, "Sign out")
    for _ in range(2):
        page.go_back()
        expect(page.get_by_label("API key")).to_be_visible()
    assert "private" in page.url


@pytest.fixture
def caching_page(launch, server, session):
    with closing(launch(ignore_default_args=["--disable-back-forward-cache"])) as browser:
        context = browser.new_context(base_url=server.url)
        context.set_default_timeout(PATIENCE)
        context.add_cookies(session)
        yield context.new_page()


def go_back_from(page, path):
    """Playwright's own waits for a load, which a page from the cache does not have."""
    page.goto(path)
    page.evaluate("history.back()")


def test_a_page_from_the_cache_is_current_or_says_that_it_is_not(caching_page, server, add_model):
    page = caching_page
    for shape in ("one-rule", "one-input", "ensemble"):
        path = add_model(shape, "cached")
    page.goto(f"{path}/versions")
    page.get_by_label("Against").select_option("1")
    page.get_by_label("Alias", exact=True).fill("half-typed")
    go_back_from(page, "/dashboard/train")
    expect(page.locator("#outdated")).to_be_visible()
    expect(page.get_by_label("Alias", exact=True)).to_have_value("half-typed")
    expect(page.get_by_label("Against")).to_have_value("2")
    expect(page.locator(".comparison th:visible", has_text="Version 2")).to_have_count(1)

    ok(server.client.delete("/models/cached"), 204)
    go_back_from(page, "/dashboard/train")
    expect(page.get_by_role("alert")).to_contain_text("no model 'cached'")

    page.goto("/")
    add_model("one-rule", "cached-later")
    go_back_from(page, "/dashboard/train")
    expect(page.get_by_role("link", name="cached-later")).to_be_visible()
