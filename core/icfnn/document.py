"""A model as one JSON document. docs/model-format.md describes it.

The document's fields are those of the dataclasses, so a change to any of them is a new format.
"""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import SchemaValidator, core_schema, from_json

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.model import Model

# Each format only adds fields, and their defaults are what the one before it meant.
FORMAT = 4
_SMALL_BYTES = 200_000


class _Header(BaseModel):
    model_config = ConfigDict(strict=True)

    format: int


# The list lends its strictness to the plain dataclasses inside it.
_MODELS = TypeAdapter(list[Model], config=ConfigDict(strict=True, allow_inf_nan=False))


def _failing_fast(schema: Any) -> Any:
    """Left to note every fault, pydantic would take gigabytes over a long list of junk."""
    if isinstance(schema, list):
        return list(map(_failing_fast, schema))
    if not isinstance(schema, dict):
        return schema
    copy = {key: _failing_fast(value) for key, value in schema.items()}
    return copy | {"fail_fast": True} if copy.get("type") in ("list", "tuple") else copy


_SCHEMA = _failing_fast(_MODELS.core_schema)
# Every fault that pydantic names in JSON comes with a copy of the object that has it. So this
# names none, and `_fault_in` looks for the cause.
_READER = SchemaValidator(core_schema.custom_error_schema(_SCHEMA, "model_attributes_type"))


def dump_model(model: Model) -> str:
    return f'{{"format":{FORMAT},{_MODELS.dump_json([model])[2:-1].decode()}'


def load_model(text: str | bytes, limits: Limits) -> Model:
    limits.check("max_upload_bytes", len(text), "The model document")
    data = _as_utf8(text)
    try:
        found = _Header.model_validate_json(data).format
        if found > FORMAT:
            raise InputError(
                f"The model document has format {found}, which is newer than this icfnn reads "
                f"(up to {FORMAT}). Upgrade icfnn."
            )
        if found < 1:
            raise InputError(f"This is not a valid model document: there is no format {found}.")
    except ValidationError as error:
        raise _refusal(error) from None
    try:
        model: Model | None = _READER.validate_json(b"[%s]" % data, strict=True)[0]
    except ValidationError:
        model = None  # the error is let go first, as it holds the whole document
    if model is None:
        raise _fault_in(data)
    encoder = model.predictor.encoder
    limits.check("max_columns", len(model.features), "The model's list of features")
    limits.check("max_classes", len(model.classes), "The model's list of classes")
    limits.check("max_model_size", model.n_rules * encoder.width**2, "The model")
    try:
        model.check()
    except InputError as error:
        raise InputError(f"This is not a valid model document: {error}.") from None
    return model


def _fault_in(data: bytes) -> InputError:
    """Python's objects are not copied, but they can only be checked less strictly."""
    validator = SchemaValidator(_SCHEMA)
    try:
        if len(data) <= _SMALL_BYTES:
            validator.validate_json(b"[%s]" % data, strict=True)
        validator.validate_python([from_json(data)], strict=False)
    except ValidationError as error:
        return _refusal(error, skipped=1)
    except ValueError as error:
        return InputError(f"This is not a valid model document: {error}.")
    return InputError("This is not a valid model document: a value is of the wrong type.")


def _refusal(error: ValidationError, skipped: int = 0) -> InputError:
    first: Any = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(map(str, first["loc"][skipped:]))
    cause = f"{place}: {first['msg']}" if place else first["msg"]
    return InputError(f"This is not a valid model document: {cause}.")


def _as_utf8(text: str | bytes) -> bytes:
    try:
        if isinstance(text, bytes):
            text = text.decode(json.detect_encoding(text))  # PowerShell writes UTF-16
        return text.removeprefix("\ufeff").encode()
    except UnicodeError:
        raise InputError("This is not a valid model document: it is not Unicode text.") from None
