"""Column names: making them distinct, and matching them to a model's."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from icfnn.errors import InputError
from icfnn.tables.table import (
    Feature,
    InferredFeature,
    OptionalFeature,
    fold,
    quote_some,
    unaccented,
)

_LONGEST_NAME = 500
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff\ud800-\udfff]")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_NUMBERED = re.compile(r"column_([1-9]\d{0,8})")


def tidy(text: str) -> str:
    """A name or label on one line, without stray spaces or invisible characters."""
    return " ".join(_INVISIBLE.sub("", text).split())


def numbered_name(position: int) -> str:
    return f"column_{position + 1}"


def number_in_name(name: str) -> int | None:
    """The number, from 1, of a column that its file did not name."""
    match = _NUMBERED.fullmatch(name)
    return int(match[1]) if match else None


def are_numbered(features: Sequence[Feature]) -> bool:
    """Whether a model knows its columns by their places, as its file had no header."""
    return bool(features) and all(number_in_name(feature.name) for feature in features)


def distinct_names(header: Sequence[str], warnings: list[str]) -> list[str]:
    """A blank name becomes the column's number, and a repeated one gets a suffix."""
    given = [tidy(name[:_LONGEST_NAME]) or numbered_name(i) for i, name in enumerate(header)]
    names: dict[str, None] = {}
    taken = set(given)
    for name in given:
        unique = free_name(name, taken) if name in names else name
        names[unique] = None
        taken.add(unique)
    if renamed := [new for new, old in zip(names, given, strict=True) if new != old]:
        warnings.append(
            f"Some columns share a name. The later ones were renamed to {quote_some(renamed)}."
        )
    return list(names)


def changed_headers(names: Sequence[str], header: Sequence[str]) -> dict[str, str]:
    """By distinct name: the header as it was written, if that differs and can name the column."""
    counts = Counter([*names, *header])
    return {
        name: written
        for name, written in zip(names, header, strict=True)
        if counts[written] == 1 and tidy(written) and not _UNSTORABLE.search(written)
    }


def free_name(name: str, taken: set[str]) -> str:
    candidate, copy = name, 1
    while candidate in taken:
        copy += 1
        candidate = f"{name}_{copy}"
    return candidate


def skeleton(name: str) -> str:
    """What "Bill length (mm)" and "bill_length_mm" have in common."""
    return re.sub(r"[\s_.#()\[\]-]", "", fold(name))


def words_in(name: str) -> list[str]:
    """A name's words, in lower case and without accents or digits.

    >>> words_in("5. adjClose (€)"), words_in("<CLÔTURE>")
    (['adj', 'close'], ['cloture'])
    """
    return re.findall(r"[^\W\d_]+|[%#]", unaccented(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def without_absent_options(expect: Sequence[Feature], names: Sequence[str]) -> list[Feature]:
    return [
        feature
        for feature in expect
        if not isinstance(feature, OptionalFeature)
        or skeleton(feature.name) in map(skeleton, names)
    ]


def match_names(expect: Sequence[Feature], names: Sequence[str], warnings: list[str]) -> list[str]:
    """For each feature, its column: by exact name, or else by ever looser likeness."""
    found = {feature.name: feature.name for feature in expect if feature.name in names}
    for likeness in (fold, skeleton):
        alike = defaultdict(list)
        for name in set(names) - set(found.values()):
            alike[likeness(name)].append(name)
        for wanted in (feature.name for feature in expect if feature.name not in found):
            matches = alike.pop(likeness(wanted), [])
            if len(matches) > 1:
                raise InputError(
                    f"The columns {quote_some(sorted(matches))} could each be {wanted!r}. Rename "
                    "or remove all but one.",
                    column=wanted,
                )
            if matches:
                found[wanted] = matches[0]
    if absent := [feature for feature in expect if feature.name not in found]:
        needed = [feature.name for feature in absent if not isinstance(feature, InferredFeature)]
        fault = (
            f"The model needs {quote_some(needed, 20)}, but the"
            if needed
            else f"There is no column {absent[0].name!r:.80}. The"
        )
        raise InputError(
            f"{fault} columns are {quote_some(names, 20) or 'none'}.", column=absent[0].name
        )
    if loose := [wanted for wanted, name in found.items() if fold(wanted) != fold(name)]:
        warnings.append(
            f"Took {quote_some(map(found.__getitem__, loose))} as {quote_some(loose)}, since the "
            "names are nearly the same. If that is wrong, rename the columns."
        )
    return [found[feature.name] for feature in expect]


def match_positions(
    expect: Sequence[Feature], names: Sequence[str], warnings: list[str]
) -> list[str]:
    """For a file without a header: the training file's columns, or the model's inputs alone."""
    numbers = {feature.name: number_in_name(feature.name) or 0 for feature in expect}
    if not all(numbers.values()):
        raise InputError(
            f"The file has no header, and the model needs the columns {quote_some(numbers, 20)}. "
            "Put their names in the first row.",
            column=expect[0].name,
        )
    if len(names) == len(expect) < max(numbers.values()):
        in_order = sorted(numbers, key=numbers.__getitem__)
        warnings.append(
            f"Took the file's columns, in order, as {quote_some(in_order, 20)}. If that is wrong, "
            "put their names in the first row."
        )
        return [names[in_order.index(feature.name)] for feature in expect]
    return match_names(expect, names, warnings)
