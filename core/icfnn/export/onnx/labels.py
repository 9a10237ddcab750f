"""Text -> a row of a categorical input's `codes`.

ONNX cannot change text. It can only test it against regular expressions, in the syntax of RE2.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from icfnn.export.onnx.graph import Graph, Operand, integers
from icfnn.export.spellings import SPACES, Spellings

ML_DOMAIN = "ai.onnx.ml"
# RE2 refuses a very large expression, so they are joined up to about this many characters.
_GROUP_LENGTH = 20_000
# In a longer run of overlapping ligatures, the alternatives would multiply.
_LONGEST_RUN = 12


def exact_row(graph: Graph, spellings: Spellings) -> str:
    """Any other text gets the last row, -1, which is that of an unknown category."""
    return graph.add(
        "LabelEncoder",
        spellings.feature.name,
        domain=ML_DOMAIN,
        keys_strings=list(spellings.exact),
        values_int64s=list(spellings.exact.values()),
        default_int64=-1,
    )


def row_of(graph: Graph, spellings: Spellings) -> str:
    """However the label is spelled."""
    characters = spellings.characters
    blank = f"{_one_of(characters[' '] + characters[''])}*"
    pieces = {
        piece: f"{_one_of(own)}{_one_of(characters[''])}*" for piece, own in characters.items()
    }
    pieces[" "] = _one_of(characters[" "]) + blank
    gaps = (text for text, row in spellings.exact.items() if row == spellings.missing)
    numbers = [(_numeral(value), row) for value, row in spellings.numbers.items()]
    folded = [(_folding_to(text, pieces), row) for text, row in spellings.folded.items()]
    trimmed = [("".join(map(_one_of, text)), spellings.missing) for text in gaps]
    rows: Operand = integers(-1)
    for patterns, margin in ((numbers, blank), (folded, blank), (trimmed, f"{_one_of(SPACES)}*")):
        for group in _grouped(patterns):
            rows = _matched(graph, spellings.feature.name, group, margin, rows)
    exact = exact_row(graph, spellings)
    return graph.add("Where", graph.add("Less", exact, integers(0)), rows, exact)


def _matched(
    graph: Graph, text: str, group: Mapping[int, list[str]], margin: str, otherwise: Operand
) -> str:
    """The key of the pattern that matches. One test gives each bit of that key's place."""
    place: Operand = integers(0)
    for bit in (1 << shift for shift in range(len(group).bit_length())):
        own = (each for at, some in enumerate(group.values(), 1) if at & bit for each in some)
        is_set = graph.add("RegexFullMatch", text, pattern=f"{margin}(?:{'|'.join(own)}){margin}")
        place = graph.add("Add", place, graph.add("Where", is_set, integers(bit), integers(0)))
    rows = graph.add("Gather", integers(0, *group), place)
    return graph.add("Where", graph.add("Greater", place, integers(0)), rows, otherwise)


def _grouped(patterns: Iterable[tuple[str, int]]) -> Iterable[dict[int, list[str]]]:
    groups: dict[int, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    length = 0
    for pattern, row in patterns:
        if len(pattern) <= 10 * _GROUP_LENGTH:  # a label of pages must be spelled exactly
            length += len(pattern)
            groups[length // _GROUP_LENGTH][row].append(pattern)
    return groups.values()


def _folding_to(text: str, pieces: Mapping[str, str]) -> str:
    """Matches all that folds to `text`. One character, such as ß, may stand for several."""
    if len(text) <= 1:
        return pieces.get(text, _one_of(text)) if text else ""

    def across(cut: int) -> list[tuple[int, int]]:
        starts, stops = range(max(cut - 3, 0), cut), range(cut + 1, min(cut + 3, len(text)) + 1)
        return [(start, stop) for start in starts for stop in stops if text[start:stop] in pieces]

    cuts = sorted(range(1, len(text)), key=lambda cut: abs(2 * cut - len(text)))
    cut = next((cut for cut in cuts if not across(cut)), cuts[0])
    ways = [_folding_to(text[:cut], pieces) + _folding_to(text[cut:], pieces)]
    for start, stop in across(cut) if len(text) <= _LONGEST_RUN else ():
        before, after = _folding_to(text[:start], pieces), _folding_to(text[stop:], pieces)
        ways.append(before + pieces[text[start:stop]] + after)
    return f"(?:{'|'.join(ways)})" if len(ways) > 1 else ways[0]


def _numeral(value: float) -> str:
    whole, _, fraction = np.format_float_positional(abs(value)).partition(".")
    sign = "-" if value < 0 else r"\+?" if value else "[+-]?"
    if fraction:
        return rf"{sign}0*{whole.lstrip('0')}\.{fraction}0*|{re.escape(repr(value))}"
    return rf"{sign}0*{whole}(?:\.0*)?|{re.escape(repr(value))}"


def _one_of(characters: str) -> str:
    """A class of characters, with runs of them as ranges."""
    codes, parts = set(map(ord, characters)), []
    for code in sorted(codes):
        if code - 1 not in codes or code + 1 not in codes:
            written = chr(code) if chr(code).isalnum() or code > 0x7F else rf"\x{code:02x}"
            parts.append("-" * (code - 1 in codes) + written)
    return f"[{''.join(parts)}]"
