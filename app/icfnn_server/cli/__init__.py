"""The `icfnn` command. Each command imports what it needs as it runs, so `--help` is quick."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from icfnn.errors import InputError
from icfnn_server.cli.backtest import backtest
from icfnn_server.cli.evaluate import evaluate
from icfnn_server.cli.export import export
from icfnn_server.cli.forecast import forecast
from icfnn_server.cli.predict import predict
from icfnn_server.cli.rules import rules
from icfnn_server.cli.serve import serve
from icfnn_server.cli.terminal import StdoutError, tell, write_stdout
from icfnn_server.cli.train import train
from icfnn_server.cli.worker import worker
from icfnn_server.setup_error import SetupError

INTERRUPTED = 130  # what Typer makes of Ctrl-C

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    epilog="To begin: icfnn train FILE --target COLUMN -o model.json",
)
for command in (train, predict, evaluate, rules, export, forecast, backtest, serve, worker):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        write_stdout(f"icfnn {version('icfnn')}\n".encode())
        raise typer.Exit


@app.callback()
def icfnn(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Train readable IF-THEN models on tables and time series, and forecast daily stock prices."""


def run(arguments: Sequence[str]) -> int:
    """Run a command and give its exit status. A failure is one line on standard error."""
    try:
        status: int = app(arguments or ["--help"], prog_name="icfnn", standalone_mode=False) or 0
    except typer.TyperException as error:
        asked = getattr(getattr(error, "ctx", None), "command_path", "icfnn")
        return _fail(f"{error.format_message()} See {asked} --help.", error.exit_code)
    except (InputError, SetupError, StdoutError, OSError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("There is not enough memory. Try fewer rows or columns.")
    return _fail("Interrupted.", status) if status == INTERRUPTED else status


def main() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by whatever started this process
            setattr(sys, name, Path(os.devnull).open("r+"))  # noqa: SIM115
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:  # already reported: Python would complain of it again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _fail(message: str, status: int = 1) -> int:
    tell(message, "Error: ", "bold red")
    return status
