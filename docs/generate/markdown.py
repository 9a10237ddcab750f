"""Tables and paragraphs, from text that was written for docstrings and help."""

import json
import textwrap
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table with a blank line after it, or nothing if it has no rows."""
    body = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n" if body else ""


def paragraphs(text: str) -> str:
    """The text wrapped anew, with a blank line after each paragraph."""
    wrapper = textwrap.TextWrapper(104, break_long_words=False, break_on_hyphens=False)
    return "".join(f"{wrapper.fill(' '.join(each.split()))}\n\n" for each in text.split("\n\n"))


def value(default: object) -> str:
    """As a user would write it, or nothing if there is none."""
    if default is None or default == ():
        return ""
    return f"`{json.dumps(default) if isinstance(default, bool | list | tuple) else default}`"
