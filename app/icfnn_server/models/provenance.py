"""What a version records of where it came from. The command line uses it too."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import asdict

from icfnn.model.report import TrainingFile
from icfnn.tables import ReadOptions
from icfnn.tables.names import tidy

LONGEST_FILENAME = 255


def hash_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def training_file(
    path: str | None, sha256: str, rows: int, reading: ReadOptions, features: Sequence[str] | None
) -> TrainingFile:
    """Only the last part of the path is kept: the rest says more of the sender than of the file."""
    name = tidy(re.split(r"[/\\]", path or "")[-1])[:LONGEST_FILENAME]
    given = {key: value for key, value in asdict(reading).items() if value is not None}
    given |= {
        key: list(value)
        for key, value in (("missing", reading.missing), ("features", features))
        if value is not None
    }
    return TrainingFile(name or None, sha256, rows, given)
