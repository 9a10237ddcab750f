"""Pieces of SQL that are the same in every dialect."""

from collections.abc import Iterable, Iterator, Sequence

from icfnn.export.sql.dialects import number

TERMS_IN_A_SUM = 200  # SQLite allows expressions 1,000 deep


def indented(texts: Iterable[str]) -> Iterator[str]:
    """A line break inside quotes is part of a name or a label, and is left as it is."""
    for text in texts:
        quote, lines = "", []
        for line in text.split("\n"):
            lines.append(line if quote else f"  {line}")
            quote = _open_quote(line, quote)
        yield "\n".join(lines)


def _open_quote(line: str, quote: str) -> str:
    for at, mark in enumerate(line):
        if not quote and line.startswith("--", at):
            break
        if mark == quote or (not quote and mark in "'\""):
            quote = "" if quote else mark
    return quote


def summed(terms: Iterable[str]) -> str:
    terms = list(terms) or ["0.0"]
    if len(terms) > TERMS_IN_A_SUM:
        starts = range(0, len(terms), TERMS_IN_A_SUM)
        terms = [f"({summed(terms[start : start + TERMS_IN_A_SUM])})" for start in starts]
    return "\n+ ".join(terms)


def linear(intercept: float, terms: Sequence[str]) -> str:
    """A sum on one line. Each term starts with its sign."""
    starts = range(0, len(terms) + 1, TERMS_IN_A_SUM)
    first, *others = ("".join(terms[start : start + TERMS_IN_A_SUM]) for start in starts)
    return number(intercept) + first + "".join(f" + (0.0{each})" for each in others)


def case(cases: Sequence[tuple[str, str]], otherwise: str) -> str:
    lines = "".join(f"\n  WHEN {test} THEN {value}" for test, value in cases)
    return f"CASE{lines}\n  ELSE {otherwise} END" if cases else f"({otherwise})"


def flag(test: str) -> str:
    return f"(CASE WHEN {test} THEN 1.0 ELSE 0.0 END)"


def plus(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {number(abs(value))}" if value else ""


def times(factor: float, value: str) -> str:
    return f"{plus(factor)} * {value}" if factor else ""


def shifted(value: str, origin: float) -> str:
    return f"({value}{plus(-origin)})" if origin else value


def logged(value: str, origin: float | None) -> str:
    return value if origin is None else f"ln({value}{plus(-origin)})"
