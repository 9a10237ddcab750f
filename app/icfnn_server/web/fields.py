"""Types for the fields of a request, and the wording of their refusal."""

import csv
import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from itertools import islice
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import from_json, to_json

from icfnn_server.errors import InvalidError, MalformedError, ServiceError

MOST_FAULTS = 5


class Fields(BaseModel):
    """A misspelt field is refused, since ignoring it would silently do something else."""

    model_config = ConfigDict(extra="forbid")


def from_json_text(value: Any) -> Any:
    """A form's field is text, so a list or an object comes written as JSON."""
    try:
        return from_json(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("is not valid JSON") from None


def _from_list_text(value: Any) -> Any:
    if not isinstance(value, str) or value.startswith('["') or value == "[]":
        return from_json_text(value)
    try:
        return next(csv.reader([value], skipinitialspace=True))
    except csv.Error:
        raise ValueError("is not a list with commas between its items") from None


# In a form: repeated, or with commas between the items, or as a JSON array.
TextList = Annotated[list[str], Field(fail_fast=True), BeforeValidator(_from_list_text)]


def _from_value_list(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\[-?\d.*\]", value):
        return from_json_text(value)
    return [value] if isinstance(value, int | float) else _from_list_text(value)


# As `TextList`, but an item may be a number, and one number needs no list.
ValueList = Annotated[list[str | float], Field(fail_fast=True), BeforeValidator(_from_value_list)]


def _from_json_label(value: Any) -> Any:
    return to_json(value).decode() if isinstance(value, bool | int | float) else value


# A class. In JSON, one such as 1 or true need not be quoted.
Label = Annotated[str, BeforeValidator(_from_json_label)]


def invalid_fields(
    faults: Iterable[Mapping[str, Any]], known: Collection[str] = ()
) -> ServiceError:
    """One error from pydantic's. The input is not echoed: it may be large, or NaN."""
    faults = list(islice(faults, MOST_FAULTS))
    first = faults[0]
    if first["type"] == "json_invalid":
        return MalformedError(f"The body is not valid JSON: {first['ctx']['error']}.")
    row = next((step + 1 for step in first["loc"][1:2] if isinstance(step, int)), None)
    detail = " ".join(_describe(fault, known) for fault in faults)
    return InvalidError(detail, row=row if first["loc"][:1] == ("rows",) else None)


def _describe(fault: Mapping[str, Any], known: Collection[str]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in fault["loc"])
    place = "".join(steps).removeprefix(".")
    subject = f"The field {place!r}" if place else "The body"
    if fault["type"] == "missing":
        return f"{subject} is required."
    if fault["type"] == "extra_forbidden":
        hints = [f" Did you mean {name!r}?" for name in get_close_matches(place, known, 1)]
        return f"{subject} is not known here.{''.join(hints)}"
    if fault["type"] in ("model_type", "model_attributes_type") and not place:
        return "The body must be a JSON object, sent with Content-Type: application/json."
    if fault["type"] == "value_error":
        return f"{subject} {fault['ctx']['error']}."
    return f"{subject} is not valid: {fault['msg'][:1].lower()}{fault['msg'][1:]}."
