"""Run a page's commands in order, and compare what they print with what the page shows.

A block tagged `sh` or `python` is a command. A block tagged `text` or `json` is the output of the
command directly above it. In an output, a line that holds only `…` stands for any amount of text.
A number after `≈` is right within 1%. It is for figures that depend on the kind of processor.
"""

import io
import math
import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from icfnn_server import cli

ADDRESS = "http://127.0.0.1:8000"
STRICT_CURL = (
    'curl() { command curl --noproxy "*" --silent --show-error --fail-with-body "$@"'
    " || kill $$; }\n"  # a failure counts even where it is piped
)
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SETUP = re.compile(r"(make|pip|docker|icfnn serve)\b")
FREE = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+)?Z?"  # a timestamp
    r"|\b[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\b|(?<![\w.])[\da-f]{16,}\b"  # an id
    r"|[\d.]+ ?(ms|s|seconds?)\b"  # a duration
)
DECIMAL = re.compile(r"-?\d+\.(\d+)(e[-+]?\d+)?")
TOKEN = re.compile(rf"≈-?[\d.]*\d|{DECIMAL.pattern}|\w+|\S")


@dataclass
class Step:
    language: str
    code: str
    shown: str | None = None


def steps_in(page):
    """Those that install or start the service are left out."""
    steps, command_end = [], None
    for block in BLOCK.finditer(page):
        language, body = block.groups()
        if language in ("text", "json"):
            is_next = command_end is not None and not page[command_end : block.start()].strip()
            assert is_next, f"This output does not directly follow a command:\n{body}"
            steps[-1].shown = body
        command_end = None
        if language in ("sh", "python") and not SETUP.match(body):
            steps.append(Step(language, body))
            command_end = block.end()
    return steps


def follow(page, folder, url):
    """Gives all that was printed. The page's Python blocks share their names."""
    names, transcript = {}, ""
    for step in steps_in(page):
        printed = run(step.language, step.code.replace(ADDRESS, url), folder, names)
        assert step.shown is None or shows(step.shown, printed), (
            f"{step.code}\nis shown to print\n\n{step.shown}\nbut prints\n\n{printed[:5000]}"
        )
        transcript += printed
    return transcript


def run(language, code, folder, names=None):
    """Gives standard output and standard error together, as a terminal shows them."""
    lines = code.replace("\\\n", " ").splitlines()
    is_icfnn = all(re.fullmatch(r"icfnn [^|&;<>$*]*", line) for line in lines)
    if language == "sh" and not is_icfnn:
        return _in_shell(code, folder)
    # In this process, which saves importing the libraries again for each command.
    screen = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with chdir(folder), redirect_stdout(screen), redirect_stderr(screen):
        if language == "python":
            exec(code, {} if names is None else names)
        else:
            for line in lines:
                status = cli.run(shlex.split(line, comments=True)[1:])
                assert status == 0, f"{line}\n{screen.buffer.getvalue().decode()}"
    return screen.buffer.getvalue().decode()


def shows(shown, printed):
    """White space does not count, so a page may break a long line."""
    real = _tokens(printed)
    parts = [_tokens(part) for part in re.split(r"(?m)^\s*…\s*$", shown)]
    position = 0
    for number, part in enumerate(parts, 1):
        last_start = len(real) - len(part)
        for start in range(position, last_start + 1):
            is_placed = (number > 1 or start == 0) and (number < len(parts) or start == last_start)
            if is_placed and all(map(_agree, part, real[start : start + len(part)])):
                position = start + len(part)
                break
        else:
            return False
    return True


def _tokens(text):
    return [found[0] for found in TOKEN.finditer(FREE.sub("_", text))]


def _agree(shown, real):
    """Decimals may differ by one part in 10,000, or by one in a last digit past the second."""
    if shown.startswith("≈") and DECIMAL.fullmatch(real):
        return math.isclose(float(shown[1:]), float(real), rel_tol=0.01)
    decimal = DECIMAL.fullmatch(shown)
    if shown == real or not decimal or not DECIMAL.fullmatch(real):
        return shown == real
    digits = len(decimal[1])
    last_digit = 1.01 * 10**-digits if digits > 2 and not decimal[2] else 0
    return math.isclose(float(shown), float(real), rel_tol=1e-4, abs_tol=max(last_digit, 1e-9))


def _in_shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-e", "-c", STRICT_CURL + script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert done.returncode == 0, f"{script}\n{done.stdout[-2000:]}"
    return done.stdout
