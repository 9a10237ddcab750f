"""The Open Inference Protocol, as NVIDIA's client speaks it to a real server."""

import json
from base64 import b64encode
from contextlib import closing

import numpy as np
import pytest
from tritonclient.http import InferenceServerClient, InferInput, InferRequestedOutput
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from icfnn import TrainingOptions, train
from icfnn.tables import table_from_records
from tests.server.servers import Server
from tests.server.support import ROWS, bearer, import_model, labelled_rows, ok, predict

KEY = bearer("asker")
COLOURED = [row | {"colour": ("red", "grün")[index % 2]} for index, row in enumerate(ROWS)]


@pytest.fixture(scope="module")
def server(tmp_path_factory, document):
    folder = tmp_path_factory.mktemp("v2")
    settings = {"database_url": f"sqlite:///{folder}/db", "job_workers": 0}
    settings |= {"api_keys": "owner", "predict_keys": "asker"}
    coloured = train(table_from_records(COLOURED), "y", options=TrainingOptions(n_rules=1))
    with closing(Server(folder / "log", (), settings, forked=True)) as server:
        server.wait_until_ready()
        server.client.headers.update(bearer("owner"))
        import_model(server.client, document)
        import_model(server.client, document)
        import_model(server.client, coloured.to_json(), "coloured")
        classifier = train(labelled_rows("low", "mäßig", "top"), "y", options=TrainingOptions(1))
        import_model(server.client, classifier.to_json(), "classifier")
        yield server


@pytest.fixture
def triton(server):
    with InferenceServerClient(server.url.removeprefix("http://")) as client:
        yield client


def tensor(name, values, dtype, binary=True):
    array = np.array(values, dtype)
    made = InferInput(name, list(array.shape), np_to_triton_dtype(array.dtype))
    return made.set_data_from_numpy(array, binary)


@pytest.mark.parametrize("binary", [True, False])
def test_a_classifier_gives_labels_probabilities_and_sets(triton, server, binary):
    expected = predict(server.client, "classifier", ROWS, level=0.95)
    inputs = [tensor(name, [row[name] for row in ROWS], np.float64) for name in "ab"]
    described = triton.get_model_metadata("classifier", headers=KEY)
    outputs = [InferRequestedOutput(each["name"], binary) for each in described["outputs"]]
    asked = {"headers": KEY, "parameters": {"level": 0.95}}
    result = triton.infer("classifier", inputs, outputs=outputs, **asked)
    classes = np.array(json.loads(described["parameters"]["classes"]))
    labels = [each.decode() if binary else each for each in result.as_numpy("prediction")]
    assert labels == expected["predictions"]
    by_class = [[each[label] for label in classes] for each in expected["probabilities"]]
    assert result.as_numpy("probabilities").tolist() == by_class
    assert [set(classes[row]) for row in result.as_numpy("sets")] == list(
        map(set, expected["sets"])
    )
    with pytest.raises(InferenceServerException, match="no output 'lower'"):
        triton.infer("classifier", inputs, outputs=[InferRequestedOutput("lower")], **asked)


def test_text_may_come_as_base64(server):
    rows = COLOURED[:2]
    columns = {name: [row[name] for row in rows] for name in ("a", "b", "colour")}
    inputs = [
        {"name": name, "shape": [2], "datatype": "FP64", "data": data}
        for name, data in columns.items()
    ]
    encoded = [b64encode(colour.encode()).decode() for colour in columns["colour"]]
    inputs[-1] |= {"datatype": "BYTES", "data": encoded, "parameters": {"content_type": "base64"}}
    reply = ok(server.client.post("/v2/models/coloured/infer", json={"inputs": inputs}))
    assert reply["outputs"][0]["data"] == predict(server.client, "coloured", rows)["predictions"]
    assert "parameters" not in reply  # no warning of an unseen colour


def test_health_and_metadata(triton):
    assert triton.is_server_live()
    assert triton.is_server_ready()
    assert triton.get_server_metadata(KEY)["name"] == "icfnn"
    assert triton.is_model_ready("m", "2", KEY)
    assert not triton.is_model_ready("m", "3", KEY)
    assert not triton.is_model_ready("absent", headers=KEY)
    assert triton.get_model_metadata("m", "1", KEY)["versions"] == ["1", "2"]
    inputs = triton.get_model_metadata("coloured", headers=KEY)["inputs"]
    assert {each["name"]: each["datatype"] for each in inputs} == {
        "a": "FP64",
        "b": "FP64",
        "colour": "BYTES",
    }


@pytest.mark.parametrize("binary", [True, False])
def test_a_tensor_for_each_column(server, triton, binary):
    inputs = [
        tensor("colour", ["grün", "red"], object, binary),
        tensor("b", [[5], [6]], np.int16, binary),
        tensor("a", [1.5, 2], np.float64),
    ]
    outputs = [
        InferRequestedOutput("upper", binary),
        InferRequestedOutput("prediction", not binary),
    ]
    result = triton.infer(
        "coloured", inputs, outputs=outputs, request_id="7", headers=KEY, parameters={"level": 0.8}
    )
    rows = [{"a": 1.5, "b": 5, "colour": "grün"}, {"a": 2, "b": 6, "colour": "red"}]
    expected = predict(server.client, "coloured", rows, level=0.8)
    assert result.as_numpy("prediction").tolist() == expected["predictions"]
    assert result.as_numpy("upper").tolist() == expected["upper"]
    assert result.as_numpy("lower") is None
    assert result.get_response()["id"] == "7"


@pytest.mark.parametrize("count", [1, 2000])
def test_one_matrix_of_all_features(server, triton, count):
    matrix = tensor("x", [[0.1, 5], [2, np.nan]] * count, np.float32)
    result = triton.infer("m", [matrix], model_version="1", headers=KEY)
    expected = predict(server.client, "m:1", [{"a": 0.1, "b": 5}, {"a": 2, "b": None}] * count)
    assert result.as_numpy("prediction").tolist() == expected["predictions"]
    assert result.get_response()["model_version"] == "1"
    assert result.get_response()["parameters"]["warnings"].splitlines() == expected["warnings"]


def test_nested_data_gets_a_plain_json_reply(server):
    matrix = {"name": "x", "shape": [1, 2], "datatype": "INT64", "data": [[1, 5]]}
    reply = ok(server.client.post("/v2/models/m/infer", json={"inputs": [matrix]}))
    output = {"name": "prediction", "shape": [1], "datatype": "FP64"}
    output["data"] = predict(server.client)["predictions"]
    assert reply == {"model_name": "m", "model_version": "2", "outputs": [output]}


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("m", {"headers": KEY}, "'b'"),
        ("absent", {"headers": KEY}, "no model 'absent'"),
        ("m", {}, "Send an API key"),
        ("m", {"headers": KEY, "request_compression_algorithm": "gzip"}, "without compression"),
    ],
)
def test_the_client_shows_the_cause_of_a_refusal(triton, model, options, cause):
    with pytest.raises(InferenceServerException) as refusal:
        triton.infer(model, [tensor("a", [1], np.float64)], **options)
    assert cause in refusal.value.message()
    assert "decoding the response" not in refusal.value.message()


def test_a_data_frame_is_answered_with_one_column_in_each_output(server):
    """As MLServer's PandasCodec asks, and needs."""
    rows = ROWS[:3]
    inputs = [
        {"name": name, "shape": [3, 1], "datatype": "INT64", "data": [row[name] for row in rows]}
        for name in "ab"
    ]
    request = {"inputs": inputs, "parameters": {"content_type": "pd", "level": 0.9}}
    reply = ok(server.client.post("/v2/models/classifier/infer", json=request))
    expected = predict(server.client, "classifier", rows, level=0.9)
    assert {output["name"]: output["data"] for output in reply["outputs"]} == {
        "prediction": expected["predictions"],
        **{
            f"probability_{label}": [each[label] for each in expected["probabilities"]]
            for label in ("low", "mäßig", "top")
        },
        "set": [" | ".join(labels) for labels in expected["sets"]],
    }
    request["outputs"] = [{"name": "probabilities"}]
    (named,) = ok(server.client.post("/v2/models/classifier/infer", json=request))["outputs"]
    assert named["shape"] == [3, 3]
