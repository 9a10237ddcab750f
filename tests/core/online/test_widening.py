import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn import Model, TrainingOptions, train, update
from icfnn.networks.coverage import BINS, Histogram, leads
from icfnn.online.histograms import MOST_CUTS, with_crowded_bins_cut, with_rows_added
from icfnn.online.observations import observed_columns
from icfnn.online.widening import MOST_CODES
from icfnn.tables import table_from_records
from tests.core.online.streams import error, fed, numbers
from tests.core.samples import flats, table_of
from tests.core.trials import one_fold


@pytest.fixture(scope="module", params=["sparse", "fast"])
@one_fold()
def model(request):
    return train(table_from_records(flats()), "rent", options=TrainingOptions(2, request.param))


def read(model, rows):
    return table_from_records(rows, expect=observed_columns(model))


def with_harbour(rows):
    for row in rows[::4]:
        row["rent"] += 400 - 150 * (row["district"] == "old town")
        row["district"] = "Harbour"
    return rows


def test_a_new_category_is_learned_and_shown(model):
    updated = fed(model, read(model, with_harbour(flats(1500, 1))))
    later = read(model, with_harbour(flats(400, 2)))
    assert (
        error(updated, later)
        < 1.25 * error(model, read(model, flats(400, 2)))
        < error(model, later) / 3
    )
    assert not any("Harbour" in warning for warning in updated.predict(later).warnings)
    assert "Harbour" in str(updated)
    assert next(iter(updated.status.feature_drift)) == "district"


def test_categories_past_the_room_count_as_average_rows(model):
    rows = [row | {"district": f"d{i}"} for i, row in enumerate(flats(100, 1))]
    updated = Model.from_json(update(model, read(model, rows)).to_json())
    assert updated.predictor.encoder.categorical[2].codes.shape[1] == MOST_CODES
    assert any("no room for more categories" in warning for warning in updated.warnings)
    assert updated.status.outside_share == 1


def test_a_model_of_categories_alone_learns(method):
    def rows(step):
        return table_of(kind=["a", "b", "c"] * 100, y=np.arange(300) % 3 * step)

    model = train(rows(1), "y", options=TrainingOptions("auto", method))
    assert error(fed(fed(model, rows(5)), rows(5)), rows(5)) < 0.1


@pytest.mark.parametrize("factor", [300, 1 / 300])
def test_fences_and_ranges_move_with_the_data(method, factor):
    def rows(n_rows, seed, factor):
        rng = np.random.default_rng(seed)
        size = factor * rng.lognormal(0, 0.6, n_rows)
        return numbers(size=size, y=np.log(size) + rng.normal(0, 0.05, n_rows))

    model = train(rows(300, 0, 1), "y", options=TrainingOptions(1, method))
    assert model.predictor.encoder.inputs[0].log_origin == 0
    stream = rows(1500, 1, factor)
    updated = fed(model, stream)
    assert error(updated, rows(300, 2, factor)) < 0.1
    assert updated.predict(stream).warnings == []


def test_rows_are_counted_as_in_training():
    empty = Histogram(np.arange(3.0), np.arange(3.0), np.zeros((2, 4)))
    values, strengths = np.array([0, 2, np.nan]), np.array([[0.7, 0.4, 0.1], [0.3, 0.6, 0.9]])
    (histogram,) = with_rows_added((empty,), values[:, None], strengths)
    assert histogram.counts == pytest.approx(empty.tally(values, leads(strengths)))


@settings(max_examples=60)
@given(
    st.lists(
        st.lists(
            st.integers(-9, 9) | st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=40
        ),
        max_size=12,
    )
)
def test_a_histogram_keeps_every_row_in_a_bin_that_holds_it(batches):
    histogram = Histogram(np.array([0.0, 2]), np.array([1.0, 2]), np.array([[5.0, 5, 0]]))
    total = 10
    for batch in batches:
        values = np.array(batch, float)
        (histogram,) = with_rows_added((histogram,), values[:, None], np.ones((1, len(values))))
        histogram = with_crowded_bins_cut(histogram, values)
        bottoms, tops, total = histogram.bottoms, histogram.tops, total + len(values)
        known = values[~np.isnan(values)]
        bins = histogram.bins_of(known)
        assert ((bottoms[bins] <= known) & (known <= tops[bins])).all()
        assert (bottoms <= tops).all()
        assert (tops[:-1] < bottoms[1:]).all()
        assert histogram.counts.sum() == pytest.approx(total)
        assert len(bottoms) <= BINS + MOST_CUTS
