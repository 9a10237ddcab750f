import numpy as np
from playwright.sync_api import expect

from icfnn import Model, TrainingOptions, train, update
from tests.core.samples import loans, tenants
from tests.server.dashboard.browsing import (
    ask_for_rules,
    assert_fits_a_phone,
    choose_file,
    press,
    settle,
    stat,
    unfold,
    visit,
)
from tests.server.dashboard.odd_models import LINK, SCRIPT, TAG
from tests.server.support import as_csv, import_model


def matrix(page):
    cells = page.locator("#confusion :is(.right, .wrong)").all_inner_texts()
    return np.array(cells, int).reshape(int(len(cells) ** 0.5), -1)


def test_two_classes_are_trained_and_judged_at_any_threshold(page, server):
    visit(page, "/dashboard/train?name=leavers")
    choose_file(page, as_csv(tenants(200, labels=(1, 0))))
    page.get_by_label("Column to predict").select_option("leaves")
    expect(page.locator("#warnings")).to_contain_text("holds only 0 and 1")
    page.locator("[name=task]").select_option("classification")
    page.locator("[name=positive]").select_option("0")
    unfold(page, "What you know of the subject")
    expect(page.locator("#bounds")).to_be_hidden()
    ask_for_rules(page, 1)
    press(page, "Train")
    page.wait_for_url("**/models/leavers?version=1")
    settle(page)

    model = Model.from_json(server.client.get("/models/leavers/export").content)
    assert model.classes == ("1", "0")
    expect(page.locator("#scores .own")).to_contain_text(f"{model.metrics.log_loss:.3f}")
    expect(page.locator(".verdict").first).to_have_text(model.rules()[0].verdict)
    drawn = page.locator("#calibration").evaluate("chart => chart.data[1].y")
    assert drawn == [point.observed for point in model.report.tally.calibration()[0]]
    assert (matrix(page) == model.report.tally.confusion).all()
    expect(stat(page, "Accuracy")).to_have_text(f"{model.metrics.accuracy:.1%}")

    page.locator("#threshold").fill("13")
    expect(page.locator("#threshold-shown")).to_have_text("5%")
    moved = matrix(page) - model.report.tally.confusion
    assert (moved.sum(axis=1) == 0).all()
    assert moved[0, 1] > 0
    assert_fits_a_phone(page)


def test_a_threshold_is_chosen_by_costs_saved_explained_and_kept(page, server):
    model = train(loans(300), "defaults", options=TrainingOptions(n_rules=1))
    import_model(server.client, model.to_json(), "loans")
    visit(page, "/dashboard/models/loans")
    expect(page.locator("#scores")).to_contain_text(f"{model.metrics.average_precision:.3f}")
    save = page.get_by_role("button", name="Save as a new version")
    page.get_by_label("Cost of a miss").fill("-9")
    expect(page.locator("#advice")).to_contain_text("above 0")
    expect(save).to_be_disabled()
    page.get_by_label("Cost of a miss").fill("9")
    page.reload()
    settle(page)
    confusion = model.with_threshold(0.1).report.tally.confusion
    alarms, misses = confusion[0, 1], confusion[1, 0]
    figures = ["10%", *(f"{each:.0f}" for each in (alarms, misses, alarms + 9 * misses))]
    expect(page.locator("#outcomes tbody tr").last.locator("td")).to_have_text(figures)
    save.click()
    page.wait_for_url("**/models/loans?version=2")
    settle(page)
    expect(page.locator("#scores")).to_contain_text("Accuracy at 10%")
    assert (matrix(page) == confusion).all()

    visit(page, "/dashboard/models/loans/predict")
    page.get_by_label("arrears", exact=True).fill("2")
    expect(page.locator("#reasons li").first).to_have_text("arrears is 2, where 0 is usual")
    expect(page.locator("#prediction")).to_have_text("yes")
    expect(page.locator("#chances li").first).to_contain_text("no")  # though it is the likelier

    visit(page, "/dashboard/train?name=loans")
    choose_file(page, as_csv(loans(100)))
    expect(page.get_by_label("Threshold")).to_have_value("0.1")
    press(page, "Train")
    page.wait_for_url("**/models/loans?version=3")
    expect(page.locator("#threshold-shown")).to_have_text("10%")
    assert_fits_a_phone(page)


def test_several_classes_stay_text_on_every_page(page, server):
    labels = (SCRIPT, TAG, LINK)
    model = train(tenants(200, labels=labels), "leaves", options=TrainingOptions(n_rules=2))
    for each in (model, update(model, tenants(60, 1, labels))):
        import_model(server.client, each.to_json(), "marked")
    visit(page, "/dashboard/models/marked")
    assert matrix(page).sum() == 60
    expect(stat(page, "Running log loss")).not_to_be_empty()
    page.locator("[name=of_class]").first.select_option(TAG)
    expect(page.locator("#effects-title")).to_contain_text(TAG)
    settle(page)
    assert_fits_a_phone(page)

    visit(page, "/dashboard/models/marked/predict")
    page.get_by_label("area", exact=True).fill("30")
    expect(page.locator("#prediction")).to_have_text(SCRIPT)
    expect(page.locator("#chances li")).to_have_count(3)
    chance = page.locator("#chances .remark").first.inner_text()
    expect(page.locator("#waterfall .number").last).to_have_text(chance)

    visit(page, "/dashboard/models/marked/versions")
    choose_file(page.locator("#same-file"), as_csv(tenants(40, 2, labels)))
    press(page, "Score both")
    expect(page.locator("#on-file")).to_contain_text("Log loss")
