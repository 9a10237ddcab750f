"""A model of claims, from the Train page to its report."""

import numpy as np
import pytest
from playwright.sync_api import expect

from icfnn import Model, evaluate
from tests.core.samples import records
from tests.server.dashboard.browsing import (
    assert_fits_a_phone,
    choose_file,
    number_in,
    press,
    settle,
    stat,
    unfold,
    visit,
)
from tests.server.dashboard.test_report import assert_whole
from tests.server.support import as_csv, ok


def policies(n_rows=600):
    rng = np.random.default_rng(0)
    age, years = rng.integers(18, 80, n_rows), rng.uniform(0.2, 1, n_rows).round(2)
    return records(age=age, years=years, claims=rng.poisson(years * np.exp(2 - age / 20)))


def test_a_rate_is_trained_read_as_factors_and_predicted_for_an_exposure(page, server):
    visit(page, "/dashboard/train?name=rates")
    choose_file(page.locator("#reading"), as_csv(rows := policies()))
    unfold(page, "Exposure, weights and groups")
    for field, column in (("target", "claims"), ("exposure", "years")):
        page.locator(f"[name={field}]").select_option(column)
    page.get_by_text("Training options").click()
    page.locator("[name=n_rules]").fill("1")
    page.locator("[name=loss]").select_option("tweedie")
    page.locator("[name=power]").fill("1.2")
    page.locator("[name=loss]").select_option("poisson")  # which must not be sent that power
    press(page, "Train")
    page.wait_for_url("**/models/rates?version=1")
    settle(page)

    metrics = ok(server.client.get("/models/rates"))["metrics"]
    assert number_in(stat(page, "Gini")) == pytest.approx(metrics["gini"], abs=1e-3)
    expect(page.locator("#plot-0")).to_contain_text("× 1")
    expect(page.locator("#deciles")).to_contain_text("Exposure")
    expect(page.locator("#fit")).to_have_count(0)
    assert_fits_a_phone(page)

    visit(page, "/dashboard/models/rates/predict")
    rate = number_in(page.locator("#prediction"))
    page.get_by_label("years", exact=True).fill("0.5")
    settle(page)
    assert number_in(page.locator("#prediction")) == pytest.approx(rate / 2, rel=0.01)

    visit(page, "/dashboard/train?name=rates")
    choose_file(page.locator("#reading"), as_csv(rows))
    expect(page.locator("[name=exposure]")).to_have_value("years")
    expect(page.locator("[name=loss]")).to_have_value("poisson")

    model = Model.from_json(server.client.get("/models/rates/export").content)
    assert all(map(assert_whole(model).says, ("Poisson loss", "Actual rate", "multiplies a THEN")))
    assert "× 1<" in model._repr_html_()
    totals = [[each.exposure, each.actual, each.expected] for each in evaluate(model, rows).deciles]
    sums = [sum(row[name] for row in rows) for name in ("years", "claims")]
    assert np.sum(totals, axis=0) == pytest.approx([*sums, model.predict(rows).values.sum()])
