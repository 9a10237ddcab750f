"""The options of training, of reading a file and of a stock."""

from types import NoneType
from typing import Any, Literal, get_args, get_origin

from docs.generate.markdown import table, value
from icfnn.options import OPTIONS, Option, WholeNumber, check_column
from icfnn_server.stocks.schemas import StockRequest
from icfnn_server.uploads.reading import ReadFields

_ESTIMATORS = {
    ("regression", "classification"): "Both",
    ("regression",): "Regressor",
    ("classification",): "Classifier",
    (): "Neither",
}
_KINDS = {str: "Text", float: "A number", tuple: "A pair", list: "A list", dict: "An object"}


def training() -> str:
    """From the fields of `TrainingOptions`."""
    rows = (
        (f"`{o.name}`", _takes(o), value(o.default), _ESTIMATORS[o.estimators], o.description)
        for o in OPTIONS
    )
    return table(("Option", "Takes", "Default", "Estimators", "Meaning"), rows)


def reading() -> str:
    """From the fields that every route with a table takes."""
    rows = ((f"`{name}`", each.description) for name, each in ReadFields.model_fields.items())
    return table(("Option", "Meaning"), rows)


def stock() -> str:
    """From the body of `PUT /stocks/{symbol}`."""
    fields = StockRequest.model_fields.items()
    rows = ((f"`{name}`", value(each.default), each.description) for name, each in fields)
    return table(("Option", "Default", "Meaning"), rows)


def _takes(option: Option) -> str:
    if isinstance(option.check, WholeNumber):
        return str(option.check).replace("'", "`").capitalize()
    if option.check is check_column:
        return "A column"
    return " or ".join(_in_words(each) for each in option.types if each is not NoneType)


def _in_words(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return ", ".join(map(value, get_args(kind)))
    return _KINDS[get_origin(kind) or kind]
