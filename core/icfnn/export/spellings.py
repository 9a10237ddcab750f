"""A model matches categories loosely. An export cannot, so it lists the usual spellings."""

from collections.abc import Sequence

from icfnn.tables.cells import spell
from icfnn.tables.table import fold
from icfnn.tables.values.labels import TRUTHS, positions_by_value
from icfnn.tables.values.missing import is_missing_label


def other_spellings(labels: Sequence[str]) -> dict[str, int]:
    """Each with its label's position: in another case, or as another form of the same number."""
    by_value = {
        spelling: position
        for value, position in positions_by_value(labels).items()
        for spelling in _spellings(float(value or 0))
    }
    recased = {
        spelling: position
        for position, label in enumerate(labels)
        for spelling in (label.lower(), label.upper(), label.title())
        if fold(spelling) == fold(label) and not is_missing_label(spelling)
    }
    return by_value | recased


def _spellings(value: float) -> list[str]:
    words = [word for word, truth in TRUTHS.items() if truth == value]
    return [spell(value), repr(value), *words, *map(str.title, words)]
