"""Read and write a model as one JSON document, whose fields are in `schema`."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import SchemaValidator, from_json

from icfnn.errors import InputError
from icfnn.limits import NO_LIMITS, Limits
from icfnn.model.schema import FORMAT, Document
from icfnn.model.stored import STORED_NAMES
from icfnn.series.history import check_size

_SMALL_BYTES = 200_000

T = TypeVar("T")


class _Header(BaseModel):
    model_config = ConfigDict(strict=True)

    format: int


@cache
def _documents() -> TypeAdapter[list[Document]]:
    """The list lends its strictness to the plain dataclasses inside it."""
    return TypeAdapter(list[Document], config=ConfigDict(strict=True, allow_inf_nan=False))


def _failing_fast(schema: Any) -> Any:
    """Left to note every fault, pydantic would take gigabytes over a long list of junk."""
    if isinstance(schema, list):
        return list(map(_failing_fast, schema))
    if not isinstance(schema, dict):
        return schema
    copy = {key: _failing_fast(value) for key, value in schema.items()}
    return copy | {"fail_fast": True} if copy.get("type") in ("list", "tuple") else copy


@cache
def _reader() -> SchemaValidator:
    return SchemaValidator(_failing_fast(_documents().core_schema))


def dump_model(model: Any) -> str:
    fields = _documents().dump_json([Document.dump(model)])[2:-1].decode()
    return f'{{"format":{FORMAT},{fields}'


def read_fields(kind: type[T], text: str | bytes, limits: Limits) -> T:
    """`kind` is `Model`. This checks the type of each field, and `Model.check` that they agree."""
    limits.check("max_upload_bytes", len(text), "The model document")
    data, reader = _as_utf8(text), _reader()
    try:
        found = _Header.model_validate_json(data).format
        if found > FORMAT:
            raise InputError(
                f"The model document has format {found}, which is newer than this icfnn reads "
                f"(up to {FORMAT}). Upgrade icfnn."
            )
        if found < 1:
            raise InputError(f"This is not a valid model document: there is no format {found}.")
        if len(data) > _SMALL_BYTES and limits != NO_LIMITS:
            # In JSON, each field that is missing costs a copy of the object that lacks it. Python's
            # objects are not copied, but they can only be checked less strictly.
            reader.validate_python([from_json(data)], strict=False)
        document: Document = reader.validate_json(b"[%s]" % data, strict=True)[0]
    except ValidationError as error:
        first: Any = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"])).removeprefix("0.")
        cause = f"{place}: {first['msg']}" if place else first["msg"]
        raise InputError(f"This is not a valid model document: {cause}.") from None
    if series := document.series:
        own, horizon = series.history, max(series.design.horizon, 0)
        check_size(len(own.columns), len(own.series), own.length + horizon, limits)
    if found < 6:  # the option's default is for new models
        document.options = replace(document.options, rule_curves=0)
    with as_invalid_document():
        return kind(**document.load())


@contextmanager
def as_invalid_document() -> Iterator[None]:
    """Says of a failed `require` that it is about a document."""
    try:
        yield
    except InputError as error:
        cause = re.sub(r"\w+", lambda word: STORED_NAMES.get(word[0], word[0]), str(error))
        raise InputError(f"This is not a valid model document: {cause}.") from None


def _as_utf8(text: str | bytes) -> bytes:
    try:
        if isinstance(text, bytes):
            text = text.decode(json.detect_encoding(text))  # PowerShell writes UTF-16
        return text.removeprefix("\ufeff").encode()
    except UnicodeError:
        raise InputError("This is not a valid model document: it is not Unicode text.") from None
