from typing import Annotated

import typer

from icfnn_server.cli.files import read_model
from icfnn_server.cli.layout import styled_rules
from icfnn_server.cli.options import AsJson, ModelFile
from icfnn_server.cli.terminal import as_json, show, write_stdout


def rules(
    model_file: ModelFile,
    json: AsJson = False,
    *,
    premises: Annotated[
        bool,
        typer.Option(
            "--premises",
            help="Add the exact formula of each IF part. This is for dense rules, which any "
            "--method but sparse gives, and whose printed conditions are approximate.",
        ),
    ] = False,
) -> None:
    """Print a model's IF-THEN rules and their curves.

    They use the table's own names and units.
    """
    from icfnn_server.settings import load_settings

    model = read_model(model_file, load_settings().limits)
    if json:
        write_stdout(as_json({"name": model.name, **vars(model.rulebook(premises=premises))}))
    else:
        show(styled_rules(model.to_text(premises=premises)))
