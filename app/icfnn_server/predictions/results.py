"""The shape of predictions, for the API and the command line alike."""

from typing import Any

from numpy.typing import NDArray

from icfnn.model import Prediction


def json_members(prediction: Prediction) -> dict[str, object]:
    members: dict[str, object] = {"predictions": prediction.values.tolist()}
    if prediction.lower is not None and prediction.upper is not None:
        members["lower"], members["upper"] = prediction.lower.tolist(), prediction.upper.tolist()
    if prediction.strengths is not None and prediction.outputs is not None:
        members["explanations"] = [
            [
                {"rule": rule, "strength": strength, "output": output}
                for rule, (strength, output) in enumerate(zip(*row, strict=True), start=1)
            ]
            for row in zip(prediction.strengths.tolist(), prediction.outputs.tolist(), strict=True)
        ]
    members["warnings"] = prediction.warnings
    return members


def added_columns(prediction: Prediction) -> dict[str, NDArray[Any]]:
    columns = {"prediction": prediction.values}
    if prediction.lower is not None and prediction.upper is not None:
        columns["lower"], columns["upper"] = prediction.lower, prediction.upper
    if prediction.strengths is not None and prediction.outputs is not None:
        for rule in range(prediction.strengths.shape[1]):
            columns[f"rule_{rule + 1}_strength"] = prediction.strengths[:, rule]
            columns[f"rule_{rule + 1}_output"] = prediction.outputs[:, rule]
    return columns
