"""Bounds on what one request may cost. They sit above real use, and each is adjustable."""

import sys
from dataclasses import dataclass, field, fields
from inspect import cleandoc
from typing import Any

from icfnn.errors import LimitError

MIB = 1024 * 1024


def _limit(default: int, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Limits:
    """Bounds on the size of input, and on what is made from it.

    The service and the command line read each field from `ICFNN_<FIELD>`.
    """

    max_upload_bytes: int = _limit(256 * MIB, "bytes in one file or request")
    max_unpacked_bytes: int = _limit(512 * MIB, "bytes of data once it is unpacked")
    max_rows: int = _limit(5_000_000, "rows in a table")
    max_columns: int = _limit(2_000, "columns in a table")
    max_categories: int = _limit(20_000, "categories in a column used as an input")
    max_json_depth: int = _limit(32, "levels of JSON nesting")
    max_model_size: int = _limit(16_000_000, "rules × inputs², summed over an ensemble")
    max_explained_bytes: int = _limit(256 * MIB, "bytes of explanations in one reply")
    max_classes: int = _limit(50, "classes in a target")

    def check(self, name: str, found: int, subject: str) -> None:
        """Refuse `found` if it is past the limit `name`. `subject` is what was measured."""
        allowed = getattr(self, name)
        if found > allowed:
            meaning = self.__dataclass_fields__[name].metadata["meaning"]
            raise LimitError(
                f"{subject} is past the limit of {allowed:,} {meaning}. "
                f"Raise {name} (ICFNN_{name.upper()}) to allow it."
            )


# Each meaning is written once, for both the docstring and the error.
Limits.__doc__ = f"{cleandoc(Limits.__doc__ or '')}\n\nParameters\n----------\n" + "".join(
    f"{limit.name} : int\n    The limit on {limit.metadata['meaning']}.\n"
    for limit in fields(Limits)
)

DEFAULT_LIMITS = Limits()
# For what was measured when it came in.
NO_LIMITS = Limits(**{limit.name: sys.maxsize for limit in fields(Limits)})
