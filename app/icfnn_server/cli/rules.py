from icfnn_server.cli.files import read_model
from icfnn_server.cli.layout import styled_rules
from icfnn_server.cli.options import AsJson, ModelFile
from icfnn_server.cli.terminal import as_json, show, write_stdout


def rules(model_file: ModelFile, json: AsJson = False) -> None:
    """Show a model as IF-THEN rules. They use the table's own names and units."""
    from icfnn_server.settings import load_settings

    model = read_model(model_file, load_settings().limits)
    if json:
        write_stdout(as_json({"name": model.name, "rules": model.rules()}))
    else:
        show(styled_rules(str(model)))
