"""An option is declared once, and the API, command line, estimators and reference follow."""

import os
import pickle
import shutil
import subprocess
import sys
from inspect import signature
from pathlib import Path

import numpy as np
import pytest

import icfnn
from icfnn import InputError, TrainingOptions, TSKClassifier, TSKRegressor
from tests.conftest import ROOT

NEW_FIELDS = """\
    known: list[str] | None = _option(None, "Known so far.", lambda _, value: value)
    stages: dict[str, list[str]] | None = _option(None, "In order.", lambda _, value: value)
    norm: Literal["l2", "gamma"] = _option("l2", "Norm.", _one_of(Literal["l2", "gamma"]))
    decay: float | None = _option(None, "A number.", lambda _, value: value, ("regression",))
    tenure: str | None = _option(None, "Years.", check_column)
    reach: int | None = _option(None, "Steps.", WholeNumber(1, 9), ())

"""


@pytest.mark.parametrize(
    ("owner", "released"),
    [
        (
            TrainingOptions,
            "n_rules method ensemble seed group time weight bounds monotone task positive",
        ),
        (TSKRegressor, "n_rules method ensemble random_state group time bounds monotone"),
        (TSKClassifier, "n_rules ensemble random_state group time monotone"),
    ],
)
def test_parameters_keep_their_places_and_are_documented(owner, released):
    names = list(signature(owner).parameters)
    assert names[: len(released.split())] == released.split()
    section = owner.__doc__.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    assert [line.split(" : ")[0] for line in section.splitlines() if line[0] != " "] == names


def test_an_estimator_takes_its_parameters_as_a_plain_class_would():
    given = TSKClassifier(3, 2, time="day").get_params()
    assert (
        given.items() >= {"n_rules": 3, "ensemble": 2, "random_state": None, "time": "day"}.items()
    )
    with pytest.raises(TypeError, match="'method'"):
        TSKClassifier(method="fast")
    with pytest.raises(TypeError, match="multiple values"):
        TSKRegressor(3, n_rules=3)


@pytest.mark.parametrize("estimator", [TSKRegressor, TSKClassifier])
def test_a_pickle_that_lacks_a_parameter_gets_its_default(estimator):
    old = estimator(n_rules=3)
    del old.ensemble, old.monotone
    assert pickle.loads(pickle.dumps(old)).get_params() == estimator(n_rules=3).get_params()


@pytest.mark.parametrize(
    ("given", "refusal"),
    [
        ({"n_rules": None}, "n_rules must be 'auto' or a whole number from 1 to 64, not None."),
        ({"ensemble": "auto"}, "ensemble must be a whole number from 1 to 32, not 'auto'."),
        ({"seed": True}, "seed must be a whole number from 0 to 4294967295, not True."),
        ({"task": "both"}, "task must be 'regression' or 'classification', not 'both'."),
        ({"group": 3}, "group must be the name of a column, not 3."),
        ({"positive": 1}, "positive must be a class's label, as text, not 1."),
        ({"bounds": ("0", 1)}, "Each of the bounds must be a number or null, not '0'."),
    ],
)
def test_each_option_has_its_check(given, refusal):
    with pytest.raises(InputError) as caught:
        TrainingOptions(**given)
    assert str(caught.value) == refusal


def test_options_are_kept_as_plain_values_and_have_a_hash():
    options = TrainingOptions(seed=np.int64(3), bounds=[0, np.inf], monotone={"a": 1})
    assert type(options.seed) is int
    assert options in {TrainingOptions(seed=3, bounds=(0, None), monotone={"a": 1})}


def test_a_new_option_needs_only_its_field(tmp_path):
    """In a copy of the library, options.py gains fields and nothing else changes."""
    library = Path(icfnn.__file__).parent
    shutil.copytree(library, tmp_path / "icfnn")
    place = "    def __post_init__"
    source = (library / "options.py").read_text("utf-8").replace(place, NEW_FIELDS + place)
    (tmp_path / "icfnn" / "options.py").write_text(source, "utf-8")
    path = os.pathsep.join(map(str, (tmp_path, ROOT, ROOT / "app", ROOT / "migrations")))
    command = [sys.executable, "-m", "tests.new_options"]
    environment = os.environ | {"PYTHONPATH": path}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "--reach must be a whole number from 1 to 9" in run.stderr
    assert "--known takes JSON" in run.stderr
