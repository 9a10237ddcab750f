"""Ordered categories and special codes, from the Train page to a prediction."""

from playwright.sync_api import expect

from tests.core.fitting.test_kinds_of_input import GRADES, loans
from tests.server.dashboard.browsing import ask_for_rules, choose_file, press, visit
from tests.server.support import ok


def test_an_order_and_codes_are_trained_kept_and_offered(page, server, console):
    console.expected_statuses = {422}
    data = loans(300, 0).to_csv(index=False).encode()
    visit(page, "/dashboard/train")
    choose_file(page, data, "graded.csv")
    page.get_by_label("Column to predict").select_option("y")
    page.get_by_text("What you know of the subject").click()
    typed = {
        "Categories in order": f"grade: {', '.join(GRADES)}",
        "Numbers that are codes": "amount: \nmonths: -9, 50",
    }
    for label, text in typed.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Effect of grade").select_option("1")
    ask_for_rules(page, 1)
    for label, wrong, refusal in (
        ("Numbers that are codes", "months: none", "'none' is not a number"),
        ("Categories in order", "grade: poor, good", "The order of 'grade' lacks 'fair'"),
    ):
        page.get_by_label(label).fill(wrong)
        press(page, "Train")
        expect(page.get_by_role("alert")).to_contain_text(refusal)
        page.get_by_label(label).fill(typed[label])
    press(page, "Train")
    page.wait_for_url("**/models/graded?version=1")
    options = {
        "ordered": {"grade": GRADES},
        "special": {"months": [-9, 50], "amount": []},
        "monotone": {"grade": 1},
    }
    assert ok(server.client.get("/models/graded"))["options"].items() >= options.items()

    visit(page, "/dashboard/models/graded/predict")
    expect(page.get_by_label("grade").locator("option")).to_have_text([*GRADES, "(missing)"])
    expect(page.get_by_text("Or a code: -9, 50")).to_be_visible()

    visit(page, "/dashboard/train?name=graded")
    choose_file(page, data)
    for label, text in typed.items():
        expect(page.get_by_label(label)).to_have_value(text)
    expect(page.get_by_label("Effect of grade")).to_have_value("1")
    page.get_by_label("Special codes").select_option("none")
    press(page, "Train")
    page.wait_for_url("**/models/graded?version=2")
    kept = options | {"special": {}}
    assert ok(server.client.get("/models/graded"))["options"].items() >= kept.items()


def test_long_labels_leave_room_for_the_names_of_columns(page):
    frame = loans(40, 0).assign(occupation=["Self-employed, or a company's director", "Other"] * 20)
    size = page.viewport_size
    visit(page, "/dashboard/train")
    choose_file(page, frame.to_csv(index=False).encode(), "graded.csv")
    page.set_viewport_size({"width": 920, "height": 800})
    try:
        name = page.locator("#columns .tick > span", has_text="occupation")
        assert name.bounding_box()["height"] < 30
        assert page.evaluate("document.documentElement.scrollWidth") == 920
    finally:
        page.set_viewport_size(size)
