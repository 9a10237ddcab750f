from playwright.sync_api import expect

from tests.server.dashboard.browsing import KEY, assert_fits_a_phone, press, visit

INLINE_SCRIPT = """() => {
  const script = document.createElement("script");
  script.textContent = "document.title = 'ran'";
  document.head.append(script);
}"""


def test_a_key_signs_in_leads_back_and_signs_out(page, add_model, console):
    console.expected_statuses = {401, 403}
    path = add_model("one-rule", "guarded") + "/predict"
    page.context.clear_cookies()
    visit(page, path)
    assert_fits_a_phone(page)
    expect(page.get_by_label("API key")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("not accepted")
    page.get_by_label("API key").press_sequentially(f"{KEY}\n")
    page.wait_for_url(f"**{path}")
    expect(page.locator("#interval")).to_contain_text("90% of outcomes")
    assert KEY not in page.content()

    page.context.clear_cookies()
    page.get_by_label("a", exact=True).fill("0.1")
    press(page, "Close")
    expect(page.get_by_role("alert")).to_contain_text("sign in again")
    page.get_by_label("a", exact=True).fill("0.2")
    page.get_by_label("API key").press_sequentially("wrong\n")
    expect(page.get_by_role("dialog")).to_contain_text("not accepted")
    page.get_by_label("API key").fill(KEY)
    press(page, "Sign in")
    expect(page.locator("#interval")).to_contain_text("90% of outcomes")
    expect(page.get_by_label("a", exact=True)).to_have_value("0.2")

    press(page, "Sign out")
    page.wait_for_url("**/sign-in")
    assert page.context.cookies() == []


def test_the_policy_stops_an_inline_script_and_the_tests_would_hear_of_it(page, console):
    visit(page, "/dashboard/train")
    with page.expect_console_message():
        page.evaluate(INLINE_SCRIPT)
    assert page.title() != "ran"
    assert "Content Security Policy" in console.errors.pop()
