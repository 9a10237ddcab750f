"""The exported SELECT, on both real databases."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest

import icfnn
from icfnn import InputError, ReadOptions, TrainingOptions, update
from icfnn.export import to_sql
from icfnn.tables import table_from_records
from icfnn_server.database import Database
from tests.core.made_rules import made_model, made_rows
from tests.core.samples import flats, records, shops, tenants, visits
from tests.server.support import ROWS, import_model, ok, predict, problem, remembering

train = remembering(icfnn.train)
TABLE = 'the "rows"; --'
NAMES = ['it\'s "a"; DROP TABLE x; --', "100% :b ?", "miss_1", "é" * 30 + "1", "t"]
LABELS = ["O'Brien", 'say "hi"', "back\\slash\\", "Größe", "--", "1'); DROP TABLE x; --"]


@cache
def updated_shops(options):
    return update(train(shops(300), "takings", options=options), shops(200, seed=2))


@pytest.fixture
def run(database_url, backend):
    """Puts the rows in a table, and gives the query's columns and rows."""

    def quoted(name):
        return '"' + name.replace('"', '""') + '"'

    def run(sql, rows, types=()):
        def kind(name):
            first = next((row[name] for row in rows if row[name] is not None), "")
            return dict(types).get(name) or {str: "text", bool: "boolean", int: "bigint"}.get(
                type(first), "float8"
            )

        names, mark = list(rows[0]), "?" if backend == "sqlite" else "%s"
        table = quoted(TABLE)
        with closing(Database(database_url)) as database, database.engine.begin() as connection:
            cursor = connection.connection.cursor()
            columns = ", ".join(f"{quoted(name)} {kind(name)}" for name in names)
            cursor.execute(f"CREATE TEMPORARY TABLE {table} ({columns})")
            insert = f"INSERT INTO {table} VALUES ({', '.join([mark] * len(names))})"
            cursor.executemany(insert, [list(row.values()) for row in rows])
            cursor.execute(sql)
            return [each[0] for each in cursor.description], cursor.fetchall()

    return run


@pytest.fixture
def assert_agrees(run, backend):
    def check(model, rows, types=()):
        columns, found = run(to_sql(model, backend, TABLE), rows, types)
        assert columns == [*rows[0], "prediction"]
        expected = model.predict(table_from_records(rows, expect=model.features)).values
        assert [row[-1] for row in found] == pytest.approx(expected, rel=1e-9)

    return check


@pytest.mark.parametrize(("n_classes", "of_class"), [(2, None), (6, None), (6, LABELS[1])])
def test_a_classifier_gives_a_label_and_a_probability(run, backend, n_classes, of_class):
    options = TrainingOptions(2, ensemble=1 + (n_classes == 2))
    model = train(tenants(120, labels=LABELS[:n_classes]), "leaves", options=options)
    rows = [*tenants(30, seed=1), tenants(1)[0] | {"area": 1e9, "district": "new"}]
    columns, found = run(to_sql(model, backend, TABLE, of_class=of_class), rows)
    expected = model.predict(rows, explain=True, of_class=of_class)
    assert columns[-2:] == ["prediction", "probability"]
    assert [row[-2] for row in found] == list(expected.values)
    chances = (expected.strengths * expected.outputs).sum(axis=1)
    assert [row[-1] for row in found] == pytest.approx(chances, rel=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        TrainingOptions(8),
        TrainingOptions(3, ensemble=2),
        TrainingOptions(3, "fast", 2),
        TrainingOptions(2, "paper"),
    ],
    ids=["sparse", "ensemble", "fast", "paper"],
)
def test_gaps_new_categories_and_far_values(assert_agrees, options):
    model = updated_shops(options)
    rows = shops(80, seed=1)
    odd = [{"town": "new", "kind": "new"}, {"town": " TOWN 7 ", "kind": "NA"}, {"kind": ""}]
    odd += [{"stock": -5.0}, {"stock": 1e12, "hours": -1e9}, dict.fromkeys(rows[0])]
    assert_agrees(model, rows + [rows[0] | each for each in odd])


@pytest.mark.parametrize("kind", ["text", "timestamp"])
def test_dates_their_parts_and_codes(assert_agrees, kind):
    rows = visits(100, seed=1)
    odd = ["1961-12-31 23:59:59", "2020-02-29", "2020-06-01T05:30:00+02:00", None]
    rows += [
        rows[0] | {"at": at, "shop": shop}
        for at, shop in zip(odd, (1, None, 107, 114), strict=True)
    ]
    assert_agrees(train(visits(), "visitors"), rows, {"at": kind})


def test_a_date_column_and_a_marker_of_missing_values(assert_agrees):
    rows = [row | {"floor": -200 if row["floor"] is None else row["floor"]} for row in flats()]
    table = table_from_records(rows, ReadOptions(missing=["-200"]))
    assert_agrees(train(table, "rent", options=TrainingOptions(3)), rows[:60], {"listed": "date"})


@pytest.mark.parametrize(("trained", "stored"), [(bool, int), (int, bool), (bool, bool)])
def test_truths_as_either_kind_of_column(assert_agrees, trained, stored):
    def rows(kind):
        return [{"flag": kind(i % 2), "a": i / 7, "y": 10 * (i % 2) + i / 7} for i in range(40)]

    assert_agrees(train(rows(trained), "y"), rows(stored))


def test_names_and_labels_stay_text(assert_agrees):
    rng = np.random.default_rng(0)
    numbers, label = rng.normal(size=(len(NAMES), 300)), rng.integers(len(LABELS), size=300)
    y = numbers.sum(axis=0) + label + 5 * (label % 2) * numbers[0]
    rows = records(
        **dict(zip(NAMES, numbers, strict=True)),
        **{"says_1": np.array(LABELS)[label], "y */ --": y},
    )
    model = train(rows, "y */ --", options=TrainingOptions(3))
    assert model.predictor.is_used.sum() >= len(NAMES) + 2
    assert_agrees(model, rows[:60])


@pytest.mark.parametrize("hard_ratios", [True, False])
def test_own_curves_and_rows_right_on_hard_thresholds(assert_agrees, hard_ratios):
    assert_agrees(made_model(0, hard_ratios), made_rows(200, seed=1))


@pytest.mark.parametrize("n_classes", [2, 3])
def test_own_curves_of_classes(run, backend, n_classes):
    model, rows = made_model(n_classes), made_rows(60, seed=1)
    found = run(to_sql(model, backend, TABLE, of_class="b"), rows)[1]
    assert [row[-1] for row in found] == pytest.approx(model.predict(rows).probabilities[:, 1])


def test_a_wide_dense_model(assert_agrees):
    x = np.random.default_rng(0).normal(size=(450, 30))
    rows = records(**{f"x{i}": each for i, each in enumerate(x)}, y=x.sum(axis=0))
    assert_agrees(train(rows, "y", options=TrainingOptions(1, "fast")), rows[:5])


def test_the_rules_can_be_recognised():
    model = train(flats(), "rent", options=TrainingOptions(2))
    sql = to_sql(model)
    assert sql.startswith("SELECT ")
    assert all(
        f"-- {line}" in sql
        for rule in model.rules()
        for line in rule.text.replace("\xa0", " ").splitlines()
    )
    with pytest.raises(InputError, match="NUL"):
        to_sql(model, table="a\0b")


def test_the_route_gives_it(client, document, backend, run):
    import_model(client, document)
    query = {"format": "sql", "dialect": backend, "table": TABLE}
    reply = client.get("/models/m/versions/1/export", params=query)
    assert 'filename="m-1.sql"' in reply.headers["content-disposition"]
    found = [row[-1] for row in run(reply.text, ROWS)[1]]
    assert found == pytest.approx(predict(client, rows=ROWS)["predictions"], rel=1e-9, abs=1e-12)
    assert "format=sql" in problem(client.get("/models/m/export?table=t"), 422)["detail"]
    assert "dialect" in problem(client.get("/models/m/export?format=sql&dialect=x"), 422)["detail"]
    assert ok(client.get("/models/m/export"))["name"] == "m"
