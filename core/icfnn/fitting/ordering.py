"""A random order of rows that follows from their content, and not from where they stood.

So the same rows in any order give the same model, and leaving some out does not reorder the rest.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from icfnn.inputs.raw import raw_column
from icfnn.numerics.arrays import Floats, Indices
from icfnn.tables.table import Column

Hashes = NDArray[np.uint64]


def hashed(*columns: Floats | Indices | Hashes) -> Hashes:
    """One for each row, which differs between rows unless all their values are equal."""
    hashes = np.zeros(len(columns[0]), dtype=np.uint64)
    for values in columns:
        if values.dtype != np.uint64:
            values = np.where(np.isnan(values), np.nan, values + 0.0)
        hashes ^= values.view(np.uint64)
        for shift in (32, 29):  # SplitMix's way to spread each bit over all
            hashes ^= hashes >> np.uint64(shift)
            hashes *= np.uint64(0xBF58476D1CE4E5B9)
    return hashes


def content_of(column: Column) -> Floats | Hashes:
    """Its values, whatever numbers the reader gave to its labels."""
    if column.type in ("numeric", "date"):
        return raw_column(column)
    texts = (label.encode(errors="surrogatepass") for label in (*column.labels, ""))
    digests = b"".join(blake2b(text, digest_size=8).digest() for text in texts)
    hashes: Hashes = np.frombuffer(digests, "<u8")[column.values]
    return hashes


def row_hashes(target: Column, columns: Iterable[Column]) -> Hashes:
    # A class goes by its label's rank, which neither `positive` nor its spelling changes.
    ranks = np.argsort(np.argsort(target.labels))
    hashes = hashed(ranks[target.values] if target.labels else target.values)
    for column in columns:
        hashes = hashed(hashes, content_of(column))
    return hashes


def random_order(hashes: Hashes, seed: int, *ties: Floats | Indices | Hashes | None) -> Indices:
    """Equal rows are numbered, in the order of their `ties`, and so scatter as any others do."""
    occurrences, ascending = np.zeros(len(hashes), dtype=np.intp), np.sort(hashes)
    if (ascending[1:] == ascending[:-1]).any():
        order = np.lexsort([*(each for each in ties if each is not None), hashes])
        occurrences[order] = np.arange(len(hashes)) - ascending.searchsorted(ascending)
    return np.argsort(hashed(np.full(len(hashes), seed), hashes, occurrences))
