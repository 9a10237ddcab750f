import numpy as np
import pytest

from icfnn import InputError, Model, TrainingOptions, train, update
from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import with_ones
from icfnn.online.dense.step import stepped
from icfnn.online.learner import RIDGE, Objective
from tests.core.online import streams
from tests.core.online.streams import NOISE, bent, error, fed, flat, numbers, stream
from tests.core.trials import one_fold

KINDS = [
    *({"method": method} for method in ("sparse", "fast", "paper", "backprop")),
    *({"method": method, "ensemble": 2} for method in ("sparse", "fast")),
]


def moved_bend(a, b):
    return 2 * np.abs(a - 0.7) - b


def test_one_rule_is_least_squares_on_all_rows_so_far():
    rng = np.random.default_rng(0)
    extended, y = with_ones(rng.normal(size=(80, 3))), rng.normal(size=80)

    def least_squares(rows):
        gram = extended[:, rows] @ extended[:, rows].T
        return gram, np.linalg.solve(gram + RIDGE * np.eye(4), extended[:, rows] @ y[rows])

    moments, first = least_squares(slice(50))
    block = Objective(extended[:, 50:], y[50:], np.ones(30), 1.0, 1.0, np.zeros(4), 0.0)
    network, _ = stepped(
        DenseNetwork.linear(first), moments[None], np.ones(1), np.ones((1, 30)), block
    )
    assert network.consequents[0] == pytest.approx(least_squares(slice(80))[1])


@pytest.mark.parametrize("options", KINDS, ids=str)
@one_fold()
def test_every_kind_of_model_follows_a_bend_that_moves(options):
    model = train(stream(400, 0), "y", options=TrainingOptions(2, **options))
    later = stream(1000, 2, moved_bend)
    assert error(model, later) > 15 * NOISE
    assert error(fed(model, stream(3000, 1, moved_bend)), later) < 3 * NOISE


def test_a_model_of_few_rows_improves_with_more_of_the_same(trained):
    model, later = trained(n_rows=20), stream(1000, 2)
    assert error(fed(model, stream(2000, 1)), later) < min(1.15 * NOISE, 0.9 * error(model, later))


@pytest.mark.parametrize("batch", [1, 7, 600])
def test_the_size_of_a_batch_matters_little(trained, batch):
    rows, later = (
        stream(600, 1, lambda a, b: bent(a, b) - b),
        stream(500, 2, lambda a, b: bent(a, b) - b),
    )
    assert error(fed(trained(), rows, batch), later) < 1.6 * NOISE


def test_a_model_that_was_exact_follows_a_change_row_by_row(trained):
    model = trained(flat, noise=0.0, n_rules=1)
    rows, later = (stream(400, seed, lambda a, b: a + 3, noise=0.0) for seed in (1, 2))
    assert error(fed(model, rows, 1), later) < 0.3


@pytest.mark.parametrize("column", ["a", "y"])
@pytest.mark.parametrize("value", [1e3, -1e99])
@pytest.mark.parametrize("method", ["sparse", "fast", "paper"])
def test_one_wild_value_does_no_lasting_harm(trained, column, value):
    model, rows, later = trained(), stream(300, 1), stream(500, 2)
    clean = fed(model, rows)
    rows.column(column).values[150] = value
    hit = fed(model, rows)
    assert error(hit, later) < 1.1 * error(clean, later)
    assert hit.n_rules == model.n_rules
    assert not hit.status.degraded


def test_a_slope_that_held_in_one_place_is_not_carried_far(method):
    """Within a town y rises with latitude, but the towns are alike, and far apart."""

    def town(latitude, n_rows, seed):
        a, b, noise = np.random.default_rng(seed).normal(size=(3, n_rows))
        return numbers(a=latitude + a, b=b, y=0.5 * a + b + noise)

    model = train(town(0, 400, 0), "y", options=TrainingOptions(1, method))
    for seed, latitude in enumerate([40, -30, 10, -60, 70, 25], 1):
        model = fed(model, town(latitude, 500, seed))
    centre, north, other = model.predict(numbers(a=[25, 26, 25], b=[0, 0, 1])).values
    assert abs(north - centre) < 0.4
    assert other - centre == pytest.approx(1, abs=0.2)


def test_an_update_leaves_its_model_alone_and_needs_only_the_document(trained):
    model = fed(trained(), stream(200, 1))
    document, rows = model.to_json(), stream(300, 2, shift=9)
    direct = update(model, rows)
    assert model.to_json() == document
    assert update(Model.from_json(document), rows).to_json() == direct.to_json()


def test_the_document_does_not_grow_with_history(trained):
    early = fed(trained(), stream(2000, 1), 1000)
    late = fed(early, stream(20_000, 2), 5000)
    assert len(late.to_json()) < 1.05 * len(early.to_json())


@one_fold()
def test_the_targets_unit_is_irrelevant(method):
    def crease(a, b):  # it needs both rules, so that rounding does not decide where they part
        return np.abs(a + b)

    def moved(a, b):
        return moved_bend(a + b, b)

    scale = 1e-60
    first, rows, later = stream(400, 0, crease), stream(600, 1, moved), stream(600, 2, moved)
    options = TrainingOptions(2, method)
    expected = error(fed(train(first, "y", options=options), rows), later)
    for table in (first, rows, later):
        table.column("y").values[:] *= scale
    model = fed(train(first, "y", options=options), rows)
    assert error(model, later) / scale == pytest.approx(expected, rel=0.05)


def test_a_constant_target_can_come_to_vary(method):
    rows = stream(50, 0, lambda a, b: 0 * a, noise=0)
    model = train(rows, "y", options=TrainingOptions(1, method))
    model = fed(model, stream(100, 1, lambda a, b: 0 * a, noise=0))
    assert not model.status.degraded
    assert error(fed(model, stream(1000, 2, flat)), stream(300, 3, flat)) < 2 * NOISE


@pytest.mark.parametrize(
    ("table", "cause", "row"),
    [
        (numbers(a=[1, 2], b=[1, 2], y=[1, np.nan]), "no value for the target 'y'", 2),
        (numbers(a=[1, 2], b=[1e101, 2], y=[1, 2]), "column 'b': a value beyond", 1),
        (numbers(a=[1], b=[1]), "no column 'y'", None),
        (numbers(a=[1], y=[1]), "no column 'b'", None),
        (numbers(a=[], b=[], y=[]), "no rows", None),
    ],
)
def test_a_bad_batch_is_refused_with_its_cause(table, cause, row):
    with pytest.raises(InputError, match=cause) as caught:
        update(streams.trained(), table)
    assert caught.value.row == row
