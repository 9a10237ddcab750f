"""Results go to standard output, and all else to standard error.

Users' text is never read as markup, and its control characters never reach a terminal.
"""

import io
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from rich.console import Console
from rich.text import Text

from icfnn.options import OPTIONS

if TYPE_CHECKING:
    from rich.console import RenderableType

# Control codes but for the line feed, marks that reorder text, and a file name's stray bytes.
_CONTROLS = re.compile("[\0-\t\v-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NAMES = [
    *(each.name for each in OPTIONS),
    *("encoding", "separator", "decimal", "date_format", "sheet", "header", "missing", "types"),
    *("period", "features", "level", "by", "of_class", "reasons", "contributions", "explain"),
    *("calendar", "lags", "form", "horizons", "days", "start", "refit_every"),
]
_ANY, _COMPOUND = "|".join(_NAMES), "|".join(name for name in _NAMES if "_" in name)
# The library's messages name an option as the API does. What they quote is the user's own text.
_OPTION = re.compile(
    rf"`({_ANY})`"
    rf"|(?:^|(?<=^Each of ))({_ANY})(?= (?:must|needs|is|takes|can|names) )"
    rf"|(?<![^ (])({_COMPOUND})(?=[.,]?(?: |$))"
    r"""|(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
)
_PIPE_WIDTH = 100
_LEAST_WIDTH = 72  # a narrower terminal wraps lines, which is better than cutting figures short


class StdoutError(Exception):
    """Not an OSError, which Typer would swallow if it were that of a closed pipe."""


def escaped(text: str) -> str:
    """The escapes are those of JSON, so a document stays valid and means the same."""
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def plain(text: str, style: str = "") -> Text:
    """Users' text, on one line."""
    return Text(escaped(text).replace("\n", "\\n"), style)


def show(*blocks: "RenderableType") -> None:
    """Print a result for people, with a blank line between its blocks."""
    console = _console(sys.stdout)
    width = max(console.width, _LEAST_WIDTH) if sys.stdout.isatty() else _PIPE_WIDTH
    # Rendered aside, so that `_write` is the one place where writing can fail.
    page = io.StringIO()
    aside = _console(page, is_terminal=console.is_terminal)
    aside.size = width, console.height
    for block in blocks:
        aside.print(block, soft_wrap=isinstance(block, Text))
        aside.line()
    lines = page.getvalue().splitlines()[:-1]
    _write(_for_stdout("".join(f"{line.rstrip()}\n" for line in lines)))


def as_json(result: object) -> bytes:
    from pydantic_core import to_json

    return to_json(result, indent=2 if sys.stdout.isatty() else None) + b"\n"


def write_stdout(content: bytes) -> None:
    """Write UTF-8 data for programs: as it is, unless a terminal would obey it."""
    _write(
        _for_stdout(escaped(content.decode(errors="replace"))) if sys.stdout.isatty() else content
    )


def flag_of(option: str) -> str:
    """The flag of the option with this name."""
    return f"--{option.replace('_', '-')}"


def with_flags(text: str) -> str:
    """`text` with each option that it names spelled as its flag.

    >>> with_flags("Lower n_rules, or set `time` to 'n_rules'.")
    "Lower --n-rules, or set --time to 'n_rules'."
    """
    return _OPTION.sub(lambda m: flag_of(m[m.lastindex]) if m.lastindex else m[0], text)


def tell(message: str, label: str = "", style: str = "") -> None:
    text = Text.assemble((label, style), plain(with_flags(message)))
    _console(sys.stderr).print(text, soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(warning, "Warning: ", "yellow")


@contextmanager
def progress_bar(activity: str) -> Iterator[Callable[[float], None]]:
    """Call what this gives with the share that is done. Until then, the bar only pulses."""
    if not sys.stderr.isatty():
        yield lambda _done: None
        return
    from rich import progress

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        activity, *columns, console=_console(sys.stderr), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(activity, total=None)
        yield lambda done: bar.update(task, total=1, completed=done)


def _console(stream: TextIO, is_terminal: bool | None = None) -> Console:
    return Console(
        file=stream, force_terminal=is_terminal, markup=False, emoji=False, highlight=False
    )


def _for_stdout(text: str) -> bytes:
    return text.encode(sys.stdout.encoding if sys.stdout.isatty() else "utf-8", "backslashreplace")


def _write(content: bytes) -> None:
    try:
        rest = memoryview(content)
        while rest:  # under PYTHONUNBUFFERED, a write may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        raise StdoutError(f"Cannot write to standard output: {error.strerror}.") from None
