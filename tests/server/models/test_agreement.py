"""The library, both real databases and onnxruntime give one answer, however untidy the rows."""

import io
import os
import sqlite3
import unicodedata
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest

from icfnn import Model, ReadOptions, TrainingOptions, read_table, train
from icfnn.export import to_onnx, to_sql
from icfnn.tables import table_from_records
from icfnn.tables.names import tidy
from tests.core.families.portfolios import INPUTS, policies
from tests.core.samples import flats, patients, tenants
from tests.onnx_runtime import session_of
from tests.server.databases import fresh_database

EXAMPLES = int(os.environ.get("ICFNN_TEST_EXAMPLES", 8))
KINDS = [(0, "sparse"), (2, "sparse"), (3, "sparse"), (0, "fast")]
WORDS = ["New York", "Straße", "São Paulo", "İzmir", "ΟΔΟΣ", "Москва", "서울", "ｶﾞｽ", "ﬁeld", "Na"]
WORDS += ["O'Brien", "a\\b.*", "X X", "m²", "1", "01", "2.5", "-3", "1000", "yes", "False", "EU"]
GAPS = [None, "", " ", "NA", "n/a\t", "#DIV/0!", "unsure", "UNSURE", "\u200b"]
MARGINS = ["", "", " ", "\t", "\xa0", "\r\n", "\u3000 "]
CHANGES = [
    str,
    str.upper,
    str.lower,
    str.swapcase,
    lambda text: unicodedata.normalize("NFD", text),
    lambda text: unicodedata.normalize("NFKC", text),
    lambda text: text.replace(" ", "  "),
    lambda text: text.replace(" ", "\xa0\n"),
    lambda text: text.replace("a", "ａ").replace("e", "e\u200b"),
    lambda text: f"{text}.0" if text.lstrip("-").isdecimal() else f"\ufeff{text}",
]
FRACTIONS = ["", ".4", ".5", ".7", ".9996", ".999999"]
TINY = [1e-300, -1e-300, 5e-324, 1e-160, 1e-45, 0.0]
MARKERS = ["unsure", "-200", "1900-01-01"]


@pytest.fixture(scope="module")
def postgresql(tmp_path_factory):
    with fresh_database("postgresql", tmp_path_factory.mktemp("unused")) as url:
        yield url


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def filled(connection, rows, mark):
    kinds = {
        name: "float8" if any(isinstance(row[name], float) for row in rows) else "text"
        for name in rows[0]
    }
    columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in kinds.items())
    cursor = connection.cursor()
    cursor.execute(f"CREATE TEMPORARY TABLE data ({columns})")
    insert = f"INSERT INTO data VALUES ({', '.join([mark] * len(kinds))})"
    cursor.executemany(insert, [list(row.values()) for row in rows])
    return cursor


def by_sql(model, rows, url):
    connection = psycopg.connect(url) if url else sqlite3.connect(":memory:")
    with closing(connection):
        cursor = filled(connection, rows, "%s" if url else "?")
        sql = to_sql(model, "postgresql" if url else "sqlite", "data", of_class=of_class(model))
        return [row[-1] for row in cursor.execute(sql).fetchall()]


def by_onnx(model, rows):
    def days(text):
        if not any(map(str.isdecimal, text or "")):
            return np.nan
        moment = datetime.fromisoformat(text.strip()).replace(tzinfo=None)
        return (moment - datetime(1970, 1, 1)) / timedelta(days=1)

    session, feed = session_of(to_onnx(model)), {}
    for feature, each in zip(model.columns, session.get_inputs(), strict=True):
        cells = [row[each.name] for row in rows]
        if feature.type == "categorical":
            feed[each.name] = np.array(["" if c is None else str(c) for c in cells], dtype=object)
        else:
            feed[each.name] = np.array(
                [*map(days, cells)] if feature.type == "date" else cells, float
            )
    found = session.run(None, feed)
    return found[1][:, 0] if model.classes else found[0]


def of_class(model):
    return model.classes[0] if model.classes else None


def assert_all_agree(model, rows, postgresql):
    prediction = model.predict(rows)
    expected = prediction.probabilities[:, 0] if model.classes else prediction.values
    ways = {
        "SQLite": by_sql(model, rows, None),
        "PostgreSQL": by_sql(model, rows, postgresql),
        "ONNX": by_onnx(model, rows),
    }
    dust = 1e-10 * np.median(np.abs(expected))
    for way, found in ways.items():
        is_close = np.isclose(np.array(found, float), expected, rtol=1e-9, atol=dust)
        assert [rows[i] for i in np.flatnonzero(~is_close)] == [], way


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def padded(rng, text):
    return pick(rng, MARGINS) + text + pick(rng, MARGINS)


def untidy_rows(rng, words, names, n_classes, unit):
    rows, effects = [], rng.permutation(len(words))
    for _ in range(150):
        word, x = rng.integers(len(words)), rng.normal()
        x = pick(rng, TINY) if rng.random() < 0.1 else x
        day = datetime(pick(rng, [1969, 2024]), 12, 31) - timedelta(days=int(rng.integers(9)))
        hour, minute = pick(rng, [(23, 59), (23, 59), (0, 0), (5, 59), (12, 30), (17, 59)])
        seconds = pick(rng, ["", ":00", *(f":59{fraction}" for fraction in FRACTIONS)])
        moment = f"{day:%Y-%m-%d}{pick(rng, 'T ')}{hour:02}:{minute:02}{seconds}"
        moment += pick(rng, ["", "", "Z", "+02:00"])
        y = effects[word] + hour / 4 + 3 * (day.weekday() == 2) + 3 * abs(x) * (1 + word % 2)
        cells = [padded(rng, pick(rng, CHANGES)(words[word])), padded(rng, moment), x * unit]
        gaps = [
            pick(rng, GAPS),
            pick(rng, [None, "", "NA", "1900-01-01"]),
            pick(rng, [None, -200.0]),
        ]
        cells = [gap if rng.random() < 0.08 else c for c, gap in zip(cells, gaps, strict=True)]
        rows.append(dict(zip(names, cells, strict=True)) | {"y": float(y * unit)})
    if n_classes:
        ranks = np.argsort(np.argsort([row["y"] for row in rows])) * n_classes // len(rows)
        rows = [row | {"y": "abc"[rank]} for row, rank in zip(rows, ranks, strict=True)]
    return rows


@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_every_way_to_predict_agrees(postgresql, seed):
    rng, (n_classes, method) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    unit = (1.0, 1e-90, 1e90)[seed % 3]
    names = [
        padded(rng, word + pick(rng, ["", '  "é"', "\n(km)"])) for word in ("town", "at", "size")
    ]
    words = [WORDS[i] for i in rng.permutation(len(WORDS))[:8]]
    rows = untidy_rows(rng, words, names, n_classes, unit)
    types = {tidy(names[0]): ("categorical", "text")[seed % 2]}
    table = table_from_records(rows, ReadOptions(missing=MARKERS, types=types))
    model = train(table, "y", features=list(map(tidy, names)), options=TrainingOptions(2, method))
    if method == "fast":  # the slower trainers also learn the shapes, which make high powers
        (network,) = model.predictor.networks
        networks = (replace(network, shapes=rng.uniform(1, 4, 2)),)
        model = replace(model, predictor=replace(model.predictor, networks=networks))
    new = [{names[0]: word} for word in [*WORDS, "Atlantis", "1.00", "+2.50", "TRUE", "1-2"]]
    new += [{names[2]: value} for value in [*TINY, 1e300, -1.7e308]]
    rows += [rows[0] | each for each in new]
    assert_all_agree(Model.from_json(model.to_json()), rows, postgresql)


@pytest.mark.parametrize(("n_classes", "method"), KINDS)
def test_so_do_they_on_blanks_that_training_never_saw(postgresql, n_classes, method):
    rows = [
        row | {"share": f"2024-01-{1 + i % 28:02}", "cost": row["cost"] + 9 * (i % 7 == 5)}
        for i, row in enumerate(patients(200))
    ]
    if n_classes:
        rows = [row | {"cost": "abc"[int(row["cost"] / 7) % n_classes]} for row in rows]
    model = train(rows, "cost", options=TrainingOptions(2, method))
    rng = np.random.default_rng(0)
    rows = [{k: None if rng.random() < 0.3 else v for k, v in row.items()} for row in rows[:40]]
    assert model.imputer.draws
    assert_all_agree(model, [*rows, rows[0] | {"smoker": "Y"}], postgresql)


@pytest.mark.parametrize("number", [1, 2, 4])
def test_so_do_the_exports_of_older_documents(postgresql, number):
    path = Path(__file__).parents[2] / "core" / "documents" / f"format{number}.json"
    rows = [
        row | {"district": row["district"] and f"{row['district'].upper()}\xa0"}
        for row in flats(40)
    ]
    assert_all_agree(Model.from_json(path.read_bytes()), rows, postgresql)


@pytest.mark.parametrize("writer", [None, "to_csv", "to_parquet", "to_excel"])
def test_columns_are_found_under_their_names_in_the_training_file(postgresql, writer):
    names = {"area": "area ", "district": "the  district\xa0", "listed": "listed\t"}
    rows = [{names.get(name, name): value for name, value in row.items()} for row in flats(60)]
    table = pd.DataFrame(rows)
    if writer:
        getattr(table, writer)(file := io.BytesIO(), index=False)
        table = read_table(file.getvalue())
    assert_all_agree(train(table, "rent", options=TrainingOptions(1)), rows, postgresql)


def test_a_thousand_labels_are_told_apart(postgresql):
    rng = np.random.default_rng(0)
    effects = dict(
        zip((f"Straße {i} West" for i in range(1000)), rng.normal(size=1000), strict=True)
    )
    rows = [{"street": k, "y": v + rng.normal() / 9} for k, v in effects.items() for _ in range(3)]
    model = train(rows, "y", options=TrainingOptions(1, "fast"))
    rows = [{"street": row["street"].upper().replace(" ", "  ")} for row in rows[::21]]
    assert len(set(model.predict(rows).values)) > 100
    assert_all_agree(model, rows, postgresql)


def test_postgresql_does_not_find_the_query_worth_compiling(postgresql):
    labels = list("abcdef")
    model = train(tenants(120, labels=labels), "leaves", options=TrainingOptions(2))
    with psycopg.connect(postgresql) as connection:
        cursor = filled(connection, tenants(1000, labels=labels), "%s")
        for _ in range(7):
            cursor.execute("INSERT INTO data SELECT * FROM data")
        cursor.execute("ANALYZE data")
        cursor.execute(f"EXPLAIN (FORMAT JSON) {to_sql(model, 'postgresql', 'data')}")
        cost = cursor.fetchone()[0][0]["Plan"]["Total Cost"]
    assert cost < 100_000  # the default of jit_above_cost


@pytest.mark.parametrize(("target", "link"), [("claims", "identity"), ("cost", "log")])
def test_an_exposure_multiplies_the_rate_everywhere(target, link, postgresql):
    options = TrainingOptions(n_rules=2, exposure="years", link=link)
    model = train(policies(1500), target, features=INPUTS, options=options)
    rows = policies(30, seed=1)[[*INPUTS, "years"]].astype({"age": float, "bonus": float})
    first, second, *others = rows.to_dict("records")
    assert_all_agree(model, [first | {"years": None}, second | {"car": None}, *others], postgresql)
