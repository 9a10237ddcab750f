"""A cell -> a label as the rules spell it, or NULL. Any other text is an unknown category."""

from icfnn.export.spellings import Spellings
from icfnn.export.sql.dialects import Dialect, number


def label_in(cell: str, spellings: Spellings, dialect: Dialect) -> str:
    """Only text that is not a label as it stands takes the long way, of being folded."""
    text = dialect.text
    results = [*map(text, spellings.labels), "NULL"]
    gaps = (each for each, row in spellings.exact.items() if row == spellings.missing)
    otherwise = ["ELSE cell END"]
    if spellings.numbers:
        otherwise = [
            f"ELSE CASE {dialect.if_numeral('folded')}",
            *(f"  WHEN {number(n)} THEN {results[row]}" for n, row in spellings.numbers.items()),
            "  ELSE cell END END",
        ]
    lines = [
        f"WHEN cell IN ({', '.join(results[:-1])}) THEN cell",
        f"WHEN cell IS NULL OR cell IN ({', '.join(map(text, gaps))}) THEN NULL",
        "ELSE (",
        *(f"  {line}" for line in _folding(spellings, dialect)),
        "  SELECT CASE folded",
        *(f"    WHEN {text(each)} THEN {results[row]}" for each, row in spellings.folded.items()),
        *(f"    {line}" for line in otherwise),
        f"  FROM (SELECT {_single_spaced('max(done)')} AS folded",
        "    FROM folding WHERE rest = '') AS f",
        ") END",
        f"FROM (SELECT {dialect.trimmed(cell)} AS cell LIMIT 1 OFFSET 0) AS c)",
    ]
    return "\n  ".join(["(SELECT CASE", *lines])


def _folding(spellings: Spellings, dialect: Dialect) -> list[str]:
    """It stops short at a character that no label has."""
    return [
        "WITH RECURSIVE folding(rest, done) AS (",
        "  SELECT cell, '' UNION ALL",
        "  SELECT substr(rest, 2), done || CASE",
        *(
            f"    WHEN {dialect.first_code('rest')} IN ({','.join(str(ord(c)) for c in own)})"
            f" THEN {dialect.text(piece)}"
            for piece, own in spellings.characters.items()
        ),
        "  END FROM folding WHERE rest <> '' AND done IS NOT NULL)",
    ]


def _single_spaced(folded: str) -> str:
    """Folded text has no capitals, so one can mark the end of each space."""
    return f"trim(replace(replace(replace({folded}, ' ', ' X'), 'X ', ''), 'X', ''))"
