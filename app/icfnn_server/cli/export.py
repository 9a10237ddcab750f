import sys
from typing import Annotated, Literal

import typer

from icfnn.errors import InputError
from icfnn_server.cli.files import STANDARD_STREAM, check_output, read_model, write_file
from icfnn_server.cli.options import ModelFile, output_option
from icfnn_server.cli.terminal import tell


def export(
    model_file: ModelFile,
    output: Annotated[str, output_option("Such as model.onnx.")] = STANDARD_STREAM,
    format: Annotated[
        Literal["onnx", "json"] | None,
        typer.Option(help="By default onnx, unless the output's name ends in .json."),
    ] = None,
) -> None:
    """Write a model as ONNX, to run without icfnn. The preprocessing is included."""
    from icfnn_server.settings import load_settings

    is_json = format == "json" if format else output.lower().endswith(".json")
    if not is_json and output == STANDARD_STREAM and sys.stdout.isatty():
        raise InputError("ONNX is binary, so it is not written to a terminal. Add -o model.onnx.")
    check_output(output, model_file)
    model = read_model(model_file, load_settings().limits)
    if is_json:
        write_file(output, f"{model.to_json()}\n".encode())
    else:
        from icfnn.export import to_onnx

        write_file(output, to_onnx(model))
    if output != STANDARD_STREAM:
        tell(f"Saved {output}.")
