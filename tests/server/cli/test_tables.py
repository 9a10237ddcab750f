import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from icfnn import Model
from icfnn_server.cli.layout import figure
from tests.onnx_runtime import session_of
from tests.server.support import ROWS, as_csv, finish_job, labelled_rows, ok, problem, upload

TRAIN = "train table.csv --target y --n-rules 1"
TRUTH = [row["y"] for row in ROWS]


@pytest.fixture
def backend():
    return "sqlite"


def saved(name):
    return Model.from_json(Path(name).read_bytes())


def test_train_saves_the_model_and_shows_its_error(icfnn):
    run = icfnn(f"{TRAIN} -o sums.json --seed 7")
    model = saved("sums.json")
    assert (model.name, model.options.seed) == ("sums", 7)
    assert model.predict_records(ROWS).values == pytest.approx(TRUTH, abs=0.1)
    assert run.out.startswith("y: 1 rule on 2 inputs, from 60 rows\n")
    assert figure(model.metrics.rmse) in run.out
    assert "Linear fit" in run.out
    assert run.err.splitlines() == [
        *(f"Warning: {warning}" for warning in model.warnings),
        "",
        "Saved sums.json. Read it with: icfnn rules sums.json",
    ]


def test_without_an_output_the_rules_are_shown_and_nothing_is_written(icfnn, tmp_path):
    run = icfnn(TRAIN)
    assert "THEN y =" in run.out
    assert "not saved" in run.err
    assert {path.name for path in tmp_path.iterdir()} == {"table.csv", "m.json"}


def test_commands_can_be_piped_together(icfnn):
    document = icfnn("train - --target y --n-rules 1 -o -", stdin=as_csv(ROWS)).data
    rows = list(csv.DictReader(io.StringIO(icfnn("predict - table.csv", stdin=document).out)))
    assert list(rows[0]) == ["a", "b", "y", "prediction"]
    assert [float(row["prediction"]) for row in rows] == pytest.approx(TRUTH, abs=0.1)


def test_reading_options_and_lists_reach_the_reader(icfnn):
    lines = [f"{i % 4}|{i},5|{i % 7 or 'leer'}|{i % 28 + 1:02}.01.24|{i * i}" for i in range(40)]
    text = "\n".join(["Bericht", "zip|Größe, m|n|day|y", *lines])
    Path("odd.txt").write_bytes(text.encode("cp850"))
    reading = "--encoding cp850 --separator pipe --decimal , --header 2 --date-format %d.%m.%y"
    run = icfnn(
        f"train odd.txt --target y --n-rules 1 -o odd.json {reading} --missing leer,nix",
        *("--types", "zip=categorical", "--features", 'zip,"Größe, m"', "--features", "n, day"),
    )
    assert run.status == 0, run.err
    features = saved("odd.json").features
    types = {"zip": "categorical", "Größe, m": "numeric", "n": "numeric", "day": "date"}
    assert {feature.name: feature.type for feature in features} == types
    assert features[2].missing_markers == ("leer", "nix")
    assert len(icfnn(f"predict odd.json odd.txt --json {reading}").json["predictions"]) == 40


def test_the_format_of_predictions_follows_the_outputs_name(icfnn):
    assert icfnn("predict m.json table.csv -o out.csv").out == ""
    assert Path("out.csv").read_bytes() == icfnn("predict m.json table.csv").data
    assert (
        icfnn("predict m.json table.csv -o out.json").err == "Saved 60 predictions in out.json.\n"
    )
    assert Path("out.json").read_bytes() == icfnn("predict m.json table.csv --json").data


def test_a_terminal_gets_the_first_rows_as_a_table_that_fits(icfnn):
    wide = [row | {f"note {i}": "word " * 30 for i in range(9)} for row in ROWS]
    run = icfnn("predict m.json - --level 0.8 --explain", stdin=as_csv(wide), terminal=True)
    header, *lines = run.out.splitlines()
    assert header.split()[:4] == ["row", "a", "b", "y"]
    assert header.split()[-5:] == ["prediction", "80%", "from", "to", "rules"]
    assert [line.split()[3] for line in lines] == [str(y) for y in TRUTH[:20]]
    assert max(map(len, lines)) <= 80
    assert "40 more rows" in run.err
    assert len(icfnn("predict m.json table.csv -o -", terminal=True).out.splitlines()) == 61


def test_rules_are_those_of_the_library(icfnn):
    assert icfnn("rules m.json").out == f"{saved('m.json')}\n"


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ((1234567.8,), "1,234,568"),
        ((0.0123456,), "0.01235"),
        ((-0.0001, 100), "0.0"),
        ((3e-12,), "3e-12"),
        ((1e40, 1), "1e+40"),
        ((None,), "-"),
    ],
)
def test_figures_are_rounded_for_reading(arguments, shown):
    assert figure(*arguments) == shown


def test_results_are_those_of_the_api(icfnn, client):
    request = upload(as_csv(ROWS), name="m", target="y", n_rules=1)
    version = finish_job(client, ok(client.post("/models", **request), 202))
    summary = icfnn(f"{TRAIN} --json").json
    stored = {"name", "version", "origin", "parent", "created_at", "aliases"}
    assert summary == {key: value for key, value in version.items() if key not in stored}

    Path("m.json").write_bytes(client.get("/models/m/versions/1/export").content)
    rules = ok(client.get("/models/m/versions/1/rules"))
    assert icfnn("rules m.json --json").json | {"version": 1} == rules

    table = as_csv([*ROWS, {"a": 99, "b": None, "y": "=1+1"}])
    request = upload(table, model="m", level="0.8", explain="true")
    line = "predict m.json - --level 0.8 --explain"
    reply = ok(client.post("/predict", **request))
    assert reply["warnings"]
    assert icfnn(f"{line} --json", stdin=table).json | {"version": 1} == reply
    reply = client.post("/predict", **request, headers={"Accept": "text/csv"})
    assert icfnn(line, stdin=table).data == reply.content


def test_a_document_goes_round_with_identical_predictions(icfnn, client, document):
    expected = Model.from_json(document).predict_records(ROWS, level=0.8)
    assert icfnn("export m.json -o copy.json").out == ""
    ok(client.post("/models/import?name=m", content=Path("copy.json").read_bytes()), 201)
    Path("back.json").write_bytes(client.get("/models/m/versions/1/export").content)
    for reply in (
        ok(client.post("/predict", json={"model": "m", "rows": ROWS, "level": 0.8})),
        icfnn("predict back.json table.csv --level 0.8 --json").json,
    ):
        assert reply["predictions"] == expected.values.tolist()
        assert reply["upper"] == expected.upper.tolist()
    assert saved("back.json").renamed(None).to_json() == document


def test_a_trained_file_is_imported_under_its_own_name(icfnn, client):
    icfnn(f"{TRAIN} -o sums.json")
    version = ok(client.post("/models/import", content=Path("sums.json").read_bytes()), 201)
    assert version["name"] == "sums"


def test_a_newer_format_is_refused_everywhere(icfnn, client):
    newer = json.dumps({"format": 99, "of": "another shape"})
    Path("newer.json").write_text(newer)
    for refusal in (
        problem(client.post("/models/import?name=m", content=newer), 422)["detail"],
        icfnn("predict newer.json table.csv").error,
        icfnn("rules newer.json").error,
        icfnn("export newer.json -o m.onnx").error,
    ):
        assert "format 99, which is newer" in refusal
        assert "Upgrade" in refusal


def test_onnx_from_the_command_and_the_api_agrees_with_the_model(icfnn, client, document):
    ok(client.post("/models/import?name=m", content=document), 201)
    reply = client.get("/models/m/versions/1/export?format=onnx")
    assert reply.headers["content-type"] == "application/octet-stream"
    assert 'filename="m-1.onnx"' in reply.headers["content-disposition"]
    icfnn("export m.json -o m.onnx")
    assert icfnn("export m.json --format onnx").data == Path("m.onnx").read_bytes()
    expected = saved("m.json").predict_records([{"a": 3.5, "b": 1.0}]).values
    for content in (reply.content, Path("m.onnx").read_bytes()):
        session = session_of(content)
        (values,) = session.run(None, {"a": np.array([3.5]), "b": np.array([1.0])})
        np.testing.assert_allclose(values, expected, rtol=1e-9)


@pytest.mark.parametrize("terminal", [True, False])
def test_users_text_is_neither_markup_nor_an_escape(icfnn, terminal):
    # JSON, because a text file full of control codes might not be taken for a table.
    markup, escape = "[/b][red]:cat:", "\x1b[2J\x9b1m\u202e"
    rows = [
        {markup: row["a"], f"b{escape}": f"{escape}{row['b'] % 2}", "[b]y": row["y"]}
        for row in ROWS
    ]
    Path("odd.json").write_text(json.dumps(rows))
    lines = ["train odd.json --target [b]y --n-rules 1 -o o.json", "rules o.json"]
    if terminal:
        lines += ["predict o.json odd.json", "predict o.json odd.json -o -", "rules o.json --json"]
    for line in [*lines, f"rules {markup}{escape}"]:
        run = icfnn(line, terminal=terminal)
        text = run.data.decode() + run.err
        assert markup in text
        assert set(text).isdisjoint("\x1b\x9b\u202e")
    assert icfnn("rules o.json --json", terminal=terminal).json == icfnn("rules o.json --json").json


@pytest.mark.parametrize("bounds", ["-20,", "-20,null", "[-20,null]"])
def test_train_takes_what_the_user_knows(icfnn, bounds):
    run = icfnn(f"{TRAIN} -o known.json --group a --bounds={bounds} --monotone b=-1")
    options = saved("known.json").options
    assert (options.group, options.bounds, options.monotone) == ("a", (-20, None), {"b": -1})
    assert "held out as 10 whole groups of 'a'" in run.out


def test_contributions_come_as_columns_that_add_up(icfnn):
    rows = list(csv.DictReader(io.StringIO(icfnn("predict m.json table.csv --contributions").out)))
    totals = [
        sum(float(row[name]) for name in ("baseline", "contribution_a", "contribution_b"))
        for row in rows
    ]
    assert totals == pytest.approx([float(row["prediction"]) for row in rows])


def test_evaluate_scores_a_file_and_knows_the_training_one(icfnn):
    icfnn(f"{TRAIN} -o own.json --description", "the first")
    assert (saved("own.json").description, saved("own.json").training_file.name) == (
        "the first",
        "table.csv",
    )
    assert "flatter" in icfnn("evaluate own.json table.csv").err
    shifted = as_csv([row | {"y": row["y"] + 3} for row in ROWS])
    reply = json.loads(icfnn("evaluate own.json - --json", stdin=shifted).out)
    assert (reply["rows"], reply["rmse"], reply["warnings"]) == (60, pytest.approx(3, abs=0.1), [])


def test_evaluate_shows_segments_and_deciles(icfnn):
    Path("new.csv").write_bytes(as_csv([r | {"shop": "[b]" * (i % 2)} for i, r in enumerate(ROWS)]))
    lines = icfnn("evaluate m.json new.csv --by shop --deciles").out.splitlines()
    starts = [line.split()[:2] for line in lines]
    assert all(each in starts for each in (["[b]", "30"], ["(blank)", "30"], ["Decile", "Rows"]))


def test_export_writes_a_report_for_a_name_that_ends_so(icfnn):
    icfnn("export m.json -o m.html")
    assert Path("m.html").read_text("utf-8") == icfnn("export m.json --format html").out
    assert "Actual against expected" in Path("m.html").read_text("utf-8")


def test_export_writes_sql_for_a_name_that_ends_so(icfnn):
    icfnn("export m.json -o m.sql --dialect postgresql --table sums --db-schema mine")
    assert Path("m.sql").read_text("utf-8").endswith('FROM "mine"."sums" AS t\n')


def test_a_classifier_is_trained_judged_and_used(icfnn):
    Path("table.csv").write_bytes(as_csv(labelled_rows(0, 1)))
    shown = icfnn(f"{TRAIN} --task classification --positive 0 --threshold 0.1 -o c.json").out
    assert "Logistic regression" in shown
    assert f"{saved('c.json').metrics.log_loss:.3f}" in shown
    assert "log-odds of 0 =" in icfnn("rules c.json").out
    judged = icfnn("evaluate c.json table.csv").out
    assert "Most often mistaken for" in judged
    assert all("threshold is 10%" in each and "Avg. precision" in each for each in (shown, judged))
    reason = icfnn("predict c.json table.csv --json --reasons 1").json["reasons"][0][0]["text"]
    assert reason in icfnn("predict c.json table.csv --reasons 1").out.splitlines()[1]
    assert reason in icfnn("predict c.json table.csv --reasons 1", terminal=True).out
    reply = icfnn("predict c.json table.csv --json --contributions --of-class 1").json
    assert (reply["predictions"][0], reply["explained"][0]) == ("0", "1")
    head = icfnn("predict c.json table.csv --level 0.9 --contributions", terminal=True).out
    assert "prediction probability 90% set 0: mostly from" in " ".join(head.split())
    assert "AS probability" in icfnn("export c.json --of-class 1").out
