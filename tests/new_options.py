"""Run by test_options.py, on a copy of the library that declares these options."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from docs.generate import options
from icfnn import Model, TrainingOptions, TSKClassifier, TSKRegressor
from icfnn_server.cli import run
from icfnn_server.errors import InvalidError
from icfnn_server.models.schemas import TrainingForm, TrainingRequest
from icfnn_server.web.bodies import Body

NEW = {
    "known": ["a, or so"],
    "stages": {"a": ["low", "high"]},
    "norm": "gamma",
    "decay": 1.5,
    "tenure": "years",
    "reach": 7,
}
AS_TEXT = {name: each if isinstance(each, str) else json.dumps(each) for name, each in NEW.items()}


def check_the_api():
    def options_in(body):
        return body.parse(TrainingForm, TrainingRequest).options

    needed = {"name": "m", "target": "y"}
    as_json = json.dumps(needed | NEW | {"rows": [{}]}).encode()
    assert options_in(Body(as_json)) == TrainingOptions(**NEW)
    assert options_in(Body(b"", needed | AS_TEXT)) == TrainingOptions(**NEW)
    assert options_in(Body(b"", needed)) == TrainingOptions()
    for name, wrong in {"reach": "10", "norm": "l3", "stages": '["a"]'}.items():
        with pytest.raises(InvalidError, match=name):
            options_in(Body(b"", needed | {name: wrong}))
    reach = TrainingForm.model_json_schema()["properties"]["reach"]
    assert (reach["description"], reach["anyOf"][0]["maximum"]) == ("Steps.", 9)


def check_the_command_line():
    Path("t.csv").write_text("a,y\n" + "".join(f"{i % 17},{i % 17 + i % 3}\n" for i in range(60)))
    train = ["train", "t.csv", "--target", "y", "--n-rules", "1", "-o", "m.json"]
    assert run([*train, *(f"--{name}={text}" for name, text in AS_TEXT.items())]) == 0
    assert Model.from_json(Path("m.json").read_bytes()).options == TrainingOptions(1, **NEW)
    assert run([*train, "--reach=10"]) == run([*train, "--known=a"]) == 1
    assert run([*train, "--norm=l3"]) == 2


def check_the_estimators():
    given = {name: value for name, value in NEW.items() if name != "reach"}
    X = np.arange(60.0)[:, None]
    regressor = clone(TSKRegressor(1, random_state=0, **given)).fit(X, np.sqrt(X[:, 0]))
    assert regressor.model_.options == TrainingOptions(1, **given)
    assert NEW.keys() - TSKClassifier().get_params().keys() == {"decay", "reach"}


def check_the_reference():
    for owner in (TrainingOptions, TSKRegressor, TSKClassifier):
        assert "\nnorm : 'l2' or 'gamma', default='l2'\n    Norm.\n" in owner.__doc__
    assert "| `tenure` | A column |  | Both | Years. |" in options.training()


if __name__ == "__main__":
    check_the_api()
    check_the_command_line()
    check_the_estimators()
    check_the_reference()
