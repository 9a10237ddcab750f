"""The outlines are checked against the rows on which each rule fires."""

import numpy as np
import pytest

from icfnn import TrainingOptions, train
from icfnn.tables import table_from_records
from icfnn_server.dashboard.regions import MOST_LABELS, chart_regions, telling_pair
from tests.server.dashboard.odd_models import columns_of, odd_model, rows_of


def strengths_of(shape):
    """(R, N)"""
    return odd_model(shape).predict_records(rows_of(shape), explain=True).strengths.T


def all_rules(model):
    return range(model.n_rules)


def is_inside(outline, x, y):
    """A ray from a point inside crosses the outline an odd number of times."""
    (x0, x1), (y0, y1) = ((np.array(v[:-1])[:, None], np.array(v[1:])[:, None]) for v in outline)
    spans = (y0 > y) != (y1 > y)
    return (spans & (((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0)) == (y1 > y0))).sum(0) % 2 == 1


def test_an_ellipse_has_the_centre_and_the_tilt_of_its_rules_rows():
    model, columns = odd_model("ensemble"), columns_of("ensemble")
    points = np.array([columns["b"], columns["a"]])
    chart = chart_regions(model, all_rules(model), 1, 0)
    for region, weights in zip(chart.regions, strengths_of("ensemble"), strict=True):
        assert region.centre == pytest.approx(np.average(points, 1, weights), abs=0.01)
        covariance = np.cov(points, aweights=weights)
        tilt = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        assert np.corrcoef(region.outlines[0])[0, 1] == pytest.approx(tilt, abs=0.05)


def test_an_outline_holds_half_of_the_rows_in_the_users_units_even_for_a_skewed_input():
    u, v, unrelated = np.random.default_rng(0).standard_normal((3, 2000))
    income, age = 1e4 * np.exp(u), 40 + 6 * u + 4 * v
    cells = zip(unrelated.tolist(), income.tolist(), age.tolist(), (u + v).tolist(), strict=True)
    rows = [dict(zip(("other", "income", "age", "y"), row, strict=True)) for row in cells]
    model = train(table_from_records(rows), "y", options=TrainingOptions(n_rules=1))
    assert set(telling_pair(model, range(1))) == {1, 2}
    (region,) = chart_regions(model, range(1), 1, 2).regions
    assert is_inside(region.outlines[0], income, age).mean() == pytest.approx(0.5, abs=0.1)


def test_over_one_input_each_rule_stands_tallest_where_it_is_strongest():
    model, a = odd_model("one-input"), columns_of("one-input")["a"]
    chart = chart_regions(model, all_rules(model), *telling_pair(model, all_rules(model)))
    curves = [[values[1:-1] for values in region.outlines[0]] for region in chart.regions]
    heights = np.array([np.interp(a, across, up) for across, up in curves])
    assert heights.sum(axis=0) == pytest.approx(1)
    assert np.mean(heights.argmax(axis=0) == strengths_of("one-input").argmax(axis=0)) > 0.95


def test_over_one_category_the_tallest_bar_is_of_the_strongest_rule():
    model, kinds = odd_model("categories"), columns_of("categories")["kind"]
    chart = chart_regions(model, all_rules(model), 0, 0)
    bars = [
        {chart.x.labels[round(across[0])]: max(up) for across, up in region.outlines}
        for region in chart.regions
    ]
    for kind in set(kinds):
        heights = np.array([bar[kind] for bar in bars])
        assert heights.sum() == pytest.approx(1)
        assert heights.argmax() == strengths_of("categories")[:, kinds == kind].sum(1).argmax()


def test_rare_categories_are_pooled():
    model = odd_model("categories")
    labels = chart_regions(model, all_rules(model), 0, 1).y.labels
    assert (len(labels), labels[-1]) == (MOST_LABELS, "(others)")


def test_a_block_spans_the_middle_of_its_rules_rows():
    model = odd_model("markup")
    values = next(iter(columns_of("markup").values()))
    chart = chart_regions(model, all_rules(model), 0, 2)
    for region, weights in zip(chart.regions, strengths_of("markup"), strict=True):
        across = region.outlines[0][0]
        inside = (values >= min(across)) & (values <= max(across))
        assert 0.7 < np.average(inside, weights=weights) < 0.95
