"""The shape of predictions, for the API and the command line alike."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from icfnn.limits import Limits
from icfnn.model import Model, Prediction
from icfnn.numerics.arrays import blocks

# Of JSON, for a rule's part in a row, and for a feature's beside its name.
RULE_BYTES, FEATURE_BYTES = 75, 24
REASON_BYTES = 120  # beside its feature's name, which it has twice
CELLS_AT_ONCE = 20_000


def check_size(
    model: Model,
    n_rows: int,
    limits: Limits,
    *,
    explain: bool = False,
    contributions: bool = False,
    reasons: int = 0,
    times: int = 1,
) -> None:
    """Refuse a reply that would be too large, before any of it is worked out.

    `times` is how often the reply gives something for each class.
    """
    size = explain * RULE_BYTES * model.n_rules
    if contributions or reasons:  # reasons are picked from all the contributions
        names = sorted((len(to_json(feature.name)) for feature in model.features), reverse=True)
        size += sum(name + FEATURE_BYTES for name in names)
        size += sum(2 * name + REASON_BYTES for name in names[:reasons])
    verb = "Explaining" if size else "Giving the probabilities of"
    if len(model.classes) > 2:
        size += times * sum(len(to_json(label)) + FEATURE_BYTES for label in model.classes)
    if size:
        subject = f"{verb} {n_rows:,} rows, where {limits.max_explained_bytes // size:,} would fit,"
        limits.check("max_explained_bytes", n_rows * size, subject)


def json_members(prediction: Prediction) -> dict[str, object]:
    by_row = {name: rows_of(slice(None)) for name, rows_of in _by_row(prediction)}
    return {**_figures(prediction, np.ndarray.tolist), **by_row, "warnings": prediction.warnings}


def json_text(first: dict[str, object], prediction: Prediction) -> bytes:
    """`first` and the members."""
    if len(prediction.values) <= _block_rows(prediction):
        return to_json(first | json_members(prediction))
    text = io.BytesIO()
    write_json(text, first | members_of(prediction), prediction)
    return text.getvalue()


def write_json(text: io.BytesIO, members: dict[str, Any], prediction: Prediction) -> None:
    """Members as `members_of` gives them. Objects take far more room than text, so few are held."""
    for place, (name, member) in enumerate(members.items()):
        text.write(b'%s"%s":' % (b"," if place else b"{", name.encode()))
        if not callable(member):
            text.write(to_json(member))
            continue
        for block in blocks(len(prediction.values), _block_rows(prediction)):
            text.writelines([b"," if block.start else b"[", to_json(member(block))[1:-1]])
        text.write(b"]")
    text.write(b"}")


def members_of(prediction: Prediction) -> dict[str, Any]:
    """In the place of a long list is a function that gives its items for some rows."""
    members = _figures(prediction, lambda values: partial(flat_items, values))
    return {**members, **dict(_by_row(prediction)), "warnings": prediction.warnings}


def flat_items(values: NDArray[Any], rows: slice) -> list[Any]:
    items: list[Any] = values[rows].ravel().tolist()
    return items


def _block_rows(prediction: Prediction) -> int:
    width = 1 + len(prediction.contributions or ()) + len(prediction.classes)
    width += 0 if prediction.strengths is None else prediction.strengths.shape[1]
    return CELLS_AT_ONCE // width + 1


def _figures(prediction: Prediction, listed: Callable[[NDArray[Any]], object]) -> dict[str, Any]:
    members: dict[str, object] = {"predictions": listed(prediction.values)}
    if prediction.lower is not None and prediction.upper is not None:
        members["lower"], members["upper"] = listed(prediction.lower), listed(prediction.upper)
    if prediction.sets is not None:
        members["sets"] = prediction.sets
    if prediction.explained is not None:
        members["explained"] = prediction.explained
    if prediction.baseline is not None:
        members["baseline"] = np.asarray(prediction.baseline).tolist()
    return members


def _by_row(prediction: Prediction) -> Iterator[tuple[str, Callable[[slice], list[Any]]]]:
    """Each member that has a list or an object for every row, and what makes those of some rows."""
    strengths, outputs, parts = prediction.strengths, prediction.outputs, prediction.contributions
    if prediction.probabilities is not None:
        by_class = dict(zip(prediction.classes, prediction.probabilities.T, strict=True))
        yield "probabilities", partial(keyed, by_class)
    if strengths is not None and outputs is not None:

        def explanations(rows: slice) -> list[Any]:
            return [
                [
                    {"rule": rule, "strength": strength, "output": output}
                    for rule, (strength, output) in enumerate(zip(*row, strict=True), start=1)
                ]
                for row in zip(strengths[rows].tolist(), outputs[rows].tolist(), strict=True)
            ]

        yield "explanations", explanations
    if parts is not None:
        yield "contributions", partial(keyed, parts)
    if prediction.reasons is not None:
        yield "reasons", prediction.reasons.__getitem__


def keyed(columns: dict[str, NDArray[Any]], rows: slice) -> list[Any]:
    lists = (values[rows].tolist() for values in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def added_columns(prediction: Prediction, reasons: int = 0) -> dict[str, NDArray[Any]]:
    """Each of the `reasons` that were asked for has a column, whether or not a row fills it."""
    columns = {"prediction": prediction.values}
    if prediction.lower is not None and prediction.upper is not None:
        columns["lower"], columns["upper"] = prediction.lower, prediction.upper
    if prediction.probabilities is not None:
        by_class = zip(prediction.classes, prediction.probabilities.T, strict=True)
        columns |= {f"probability_{label}": each for label, each in by_class}
    if prediction.sets is not None:
        columns["set"] = np.array(list(map(" | ".join, prediction.sets)), dtype=object)
    for place in range(reasons):
        texts = [own[place].text if own[place:] else "" for own in prediction.reasons or ()]
        columns[f"reason_{place + 1}"] = np.array(texts, dtype=object)
    if prediction.explained is not None:
        columns["explained"] = np.array(prediction.explained, dtype=object)
    if prediction.strengths is not None and prediction.outputs is not None:
        for rule in range(prediction.strengths.shape[1]):
            columns[f"rule_{rule + 1}_strength"] = prediction.strengths[:, rule]
            columns[f"rule_{rule + 1}_output"] = prediction.outputs[:, rule]
    if prediction.contributions is not None:
        columns["baseline"] = np.full(len(prediction.values), prediction.baseline)
        columns |= {f"contribution_{name}": each for name, each in prediction.contributions.items()}
    return columns
