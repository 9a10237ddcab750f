"""The `icfnn` command. Each command imports what it needs as it runs, so `--help` is quick."""

import sys

import typer

from icfnn.errors import InputError
from icfnn_server.cli.serve import serve
from icfnn_server.cli.worker import worker
from icfnn_server.setup_error import SetupError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(serve)
app.command()(worker)


@app.callback()
def icfnn() -> None:
    """Readable fuzzy-rule models of your tables, and daily stock forecasts."""


def main() -> None:
    try:
        app(prog_name="icfnn")
    except (InputError, SetupError) as error:
        sys.exit(f"Error: {error}")
